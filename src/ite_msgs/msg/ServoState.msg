# One servo, as the driver last saw it. A quantity that is not known is NaN, never 0.

uint8 SILENT=0      # does not answer: unplugged, dead, or its leg is gone
uint8 OK=1
uint8 REJOINING=2   # has torque again and is easing into the gait
uint8 RESET=3       # answers, but lost its torque and settings, as after a brown-out
uint8 OVERLOADED=4  # shut itself down; stays limp until the driver's ~/recover
uint8 OVERHEATED=5  # limp until it has cooled
uint8 FAULT=6       # limp for another cause, which `detail` names

string joint
uint8 leg           # from 0
uint8 id
string model        # empty until the servo has answered
uint8 state
string detail       # cause and remedy, in words; when OK, empty unless the servo is eased

float32 age_s       # time since its last valid reply
float32 voltage_v
float32 temperature_c
float32 load        # signed share of the stall current, and so of the stall torque
uint32 missed_replies
uint32 resets
