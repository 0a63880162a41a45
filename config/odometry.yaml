# The rgbd_odometry node, at its defaults. docs/odometry.md explains each parameter.
# A file from cameras/ is read after this one.
/**/rgbd_odometry:
  ros__parameters:
    format_version: 1
    color_topic: color/image_raw
    depth_topic: depth/image_raw
    camera_info_topic: color/camera_info
    imu_topic: imu
    reliability: auto  # as the publisher's; or reliable, best_effort
    depth_unit_m: 0.0  # 0: millimetres, or metres in floats
    depth_is_rectified: false
    mask: ""
    max_stamp_difference_s: 0.025
    silence_s: 0.5

    # Only for depth that is not registered to colour.
    depth_info_topic: ""
    depth_xyz_m: [0.0, 0.0, 0.0]
    depth_rpy_rad: [0.0, 0.0, 0.0]

    min_depth_m: 0.1
    max_depth_m: 8.0
    max_speed_m_s: 3.0
    max_turn_rad_s: 12.0

    odom_frame: odom
    base_frame: base_link
    publish_tf: true
