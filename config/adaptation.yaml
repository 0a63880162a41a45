# The adaptation node's parameters, at their defaults. docs/recovery.md explains them.
/**/adaptation:
  ros__parameters:
    format_version: 1

    # A file from `ite policy learn`, to pick the gait for each slope
    policy: ""
    # Accept a map or policy made for other mechanics
    allow_other_robot: false
    # Walk, or finish an adaptation, without being asked
    walk_on_start: false

    # Take TwistStamped on cmd_vel, instead of Twist
    stamped_cmd_vel: false
    # Stand without a command this long
    cmd_vel_timeout_s: 0.5
    # The hottest servo's RMS current, as a share of its stall current
    max_load: 0.33

    # The search method
    method: default
    # The most trials in one adaptation
    max_trials: 20
    # Whole gait periods measured in a trial
    trial_seconds: 5
    # Wait after a change of gait, before measuring
    settle_s: 0.5
    # A slower gait does not count as walking
    min_speed_m_s: 0.03
    # Stand before each trial until ~/confirm is called
    confirm_trials: false
    # Trials stay this near to their start
    radius_m: 5.0
    # More tilt ends a trial at once
    max_tilt_deg: 35.0
    # A steep rise of this much is a lift
    lift_height_m: 0.15

    # Adapt unasked after a drop in speed or a repair
    auto_adapt: true
    # The share of speed whose loss is a drop
    drop_share: 0.2
    # A shorter drop is a stumble
    drop_seconds: 2.5
    # Take servo faults as hints of damage and repair
    use_servo_faults: true
    # Unasked adaptations in a row before it stops and asks for help
    max_auto_adaptations: 3
    # Good walking that ends such a row
    stable_s: 300.0
    # Walking before the gait from before a damage is tried again; doubles each time; 0: never
    recheck_s: 600.0

    # Stand without a pose for this long
    odometry_timeout_s: 0.6
    # Stand without servo_health for this long; 0 for a driver without it
    driver_timeout_s: 0.75
    # Give up waiting for the odometry or the driver
    pause_timeout_s: 60.0
    # Give up waiting for a person
    operator_timeout_s: 600.0
