"""From the camera's steps, the IMU and the legs to the body's pose. Imports no ROS."""
