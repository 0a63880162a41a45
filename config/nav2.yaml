# nav2 (Jazzy) for a slow legged base, in the odom frame: no map, and no obstacle sensor.
# The speeds suit the shipped hexapod with a leg lost. Scale them and the radii to your robot.
/**/bt_navigator:
  ros__parameters:
    global_frame: odom
    robot_base_frame: base_footprint
    odom_topic: odom
    transform_tolerance: 0.5
    default_server_timeout: 200  # ms; the robot's computer may be busy adapting
    error_code_names: [compute_path_error_code, follow_path_error_code]

/**/controller_server:
  ros__parameters:
    controller_frequency: 10.0
    odom_topic: odom
    failure_tolerance: 2.0  # s; the odometry may be lost for a moment
    progress_checker_plugins: [progress_checker]
    goal_checker_plugins: [goal_checker]
    controller_plugins: [FollowPath]
    progress_checker:
      plugin: nav2_controller::PoseProgressChecker  # turning in place counts too
      required_movement_radius: 0.2
      required_movement_angle: 0.5
      movement_time_allowance: 90.0  # s; outlasts a pause for adaptation
    goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      xy_goal_tolerance: 0.2
      yaw_goal_tolerance: 0.4  # the body sways with each stride
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 0.15
      lookahead_dist: 0.5  # several strides ahead
      transform_tolerance: 0.5
      min_approach_linear_velocity: 0.05
      approach_velocity_scaling_dist: 0.3
      regulated_linear_scaling_min_radius: 0.5
      regulated_linear_scaling_min_speed: 0.05  # the default, 0.25, is above the cruising speed
      use_rotate_to_heading: true
      rotate_to_heading_angular_vel: 0.3
      # The turn is limited around the measured rate, which lags by a stride. Keep that limit wide.
      max_angular_accel: 10.0
      allow_reversing: false

/**/local_costmap:
  ros__parameters:
    global_frame: odom
    robot_base_frame: base_footprint
    transform_tolerance: 0.5
    update_frequency: 5.0
    rolling_window: true
    width: 4
    height: 4
    resolution: 0.05
    robot_radius: 0.3
    plugins: [inflation_layer]  # put an obstacle layer before it, here and below
    inflation_layer:
      plugin: nav2_costmap_2d::InflationLayer
      inflation_radius: 0.6
      cost_scaling_factor: 3.0

/**/global_costmap:
  ros__parameters:
    global_frame: odom
    robot_base_frame: base_footprint
    transform_tolerance: 0.5
    update_frequency: 1.0
    rolling_window: true
    width: 30  # m; a goal must lie within half of this
    height: 30
    resolution: 0.1
    robot_radius: 0.3
    plugins: [inflation_layer]
    inflation_layer:
      plugin: nav2_costmap_2d::InflationLayer
      inflation_radius: 0.6
      cost_scaling_factor: 3.0

/**/planner_server:
  ros__parameters:
    planner_plugins: [GridBased]
    GridBased:
      plugin: nav2_navfn_planner::NavfnPlanner
      tolerance: 0.2

/**/behavior_server:
  ros__parameters:
    local_frame: odom
    global_frame: odom
    robot_base_frame: base_footprint
    transform_tolerance: 0.5
    max_rotational_vel: 0.3
    min_rotational_vel: 0.1
    behavior_plugins: [spin, backup, wait]
    spin:
      plugin: nav2_behaviors::Spin
    backup:
      plugin: nav2_behaviors::BackUp
    wait:
      plugin: nav2_behaviors::Wait
