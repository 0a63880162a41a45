# Intel RealSense, from
# `ros2 launch realsense2_camera rs_launch.py align_depth.enable:=true enable_sync:=true`.
# The IMU also needs enable_gyro:=true enable_accel:=true unite_imu_method:=2.
/**/rgbd_odometry:
  ros__parameters:
    format_version: 1
    color_topic: /camera/camera/color/image_raw
    depth_topic: /camera/camera/aligned_depth_to_color/image_raw
    camera_info_topic: /camera/camera/color/camera_info
    imu_topic: /camera/camera/imu
    max_depth_m: 6.0
