# Stereolabs ZED, from `ros2 launch zed_wrapper zed_camera.launch.py camera_model:=zed2i
# publish_tf:=false`. Without the last argument, the wrapper's own odom competes with this one.
/**/rgbd_odometry:
  ros__parameters:
    format_version: 1
    color_topic: /zed/zed_node/rgb/color/rect/image
    depth_topic: /zed/zed_node/depth/depth_registered
    camera_info_topic: /zed/zed_node/rgb/color/rect/camera_info
    imu_topic: /zed/zed_node/imu/data
