# The most that the robot can do now, within max_load. Latched. Every value is 0 or more.
std_msgs/Header header

float64 forward_m_s
float64 backward_m_s
float64 left_m_s            # sideways
float64 right_m_s
float64 turn_left_rad_s
float64 turn_right_rad_s
bool turns_on_the_spot
float64 min_turn_radius_m   # on its worse side; 0 if it turns on the spot, infinite if it cannot turn
float64 max_load            # the bound in force, which tightens as a servo gets hot
