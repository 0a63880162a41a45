# The motion to play, as a table of joint angles. Repeat it as a heartbeat, about 10 times a second:
# when it stops coming, a robot that walks stands still, and one in a pose keeps that pose.
# While strides come, a Gait is not played, and is only echoed in ServoHealth.
std_msgs/Header header

# 1 to 100 rows spread evenly over the stride of 1 s, row after row. A single row is a pose.
# A row has every joint, leg by leg: hip, lift, knee. Angles are measured from the stance.
float32[] angles_rad

# The time to fade over from what was playing, at most 5 s. 0 leaves it to the driver.
float32 blend_s
