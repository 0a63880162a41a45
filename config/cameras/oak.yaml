# Luxonis OAK-D, from depthai-ros 2: `ros2 launch depthai_ros_driver camera.launch.py`.
# Its depth is aligned and rectified, its colour is not rectified, and the two are not synchronised.
/**/rgbd_odometry:
  ros__parameters:
    format_version: 1
    color_topic: /oak/rgb/image_raw
    depth_topic: /oak/stereo/image_raw
    camera_info_topic: /oak/rgb/camera_info
    imu_topic: /oak/imu/data
    depth_is_rectified: true
    max_depth_m: 6.0
