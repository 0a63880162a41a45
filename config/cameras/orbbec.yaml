# Orbbec Gemini or Astra, from OrbbecSDK_ROS2: `ros2 launch orbbec_camera gemini_330_series.launch.py`.
# Without depth_registration:=true the node registers depth itself, by the driver's /tf_static.
# The IMU needs enable_sync_output_accel_gyro:=true.
/**/rgbd_odometry:
  ros__parameters:
    format_version: 1
    color_topic: /camera/color/image_raw
    depth_topic: /camera/depth/image_raw
    camera_info_topic: /camera/color/camera_info
    imu_topic: /camera/gyro_accel/sample
    max_depth_m: 6.0
