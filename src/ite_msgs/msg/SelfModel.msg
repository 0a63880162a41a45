# What the robot believes about its own body. Latched. It predicts motion, and is no diagnosis.
std_msgs/Header header

float64 explained        # the share of the measured motion that it predicts, 0 to 1; NaN before any fit
string[] findings        # one sentence for each fault on which the fitted robots agree
string[] limp_joints     # silent or without torque, such as leg1_hip
string[] jammed_joints
