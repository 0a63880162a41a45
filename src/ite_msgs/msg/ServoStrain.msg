# How hard the servos work, and what the battery has left. Latched; sent with each ServoHealth.
std_msgs/Header header

uint8 BATTERY_OK=0
uint8 BATTERY_WEAK=1   # nearly flat: the robot is slower, though nothing is broken
uint8 BATTERY_FLAT=2   # the robot lies down and goes limp, until the driver's ~/release
uint8 battery
float32 voltage_v      # with brief sags smoothed away; NaN if no servo answers

uint8 EASY=0
uint8 OVERWORKED=1     # draws more current than it can bear for long
uint8 STALLED=2        # pushes hard and does not move

# Each has every joint, leg by leg: hip, lift, knee.
uint8[] strain
float32[] rms_load     # current over the last seconds, as a share of the stall current; or NaN
float32[] strength     # the share of its full drive that the servo may use; less while it is eased
float32[] max_temperature_c  # where the driver lets the servo go limp
