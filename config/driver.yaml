# The servo driver. docs/hardware.md explains each parameter.
/**/hexapod_driver:
  ros__parameters:
    format_version: 1
    ports: [/dev/ttyUSB0]
    baud: 1000000
    autostart: true

    gait_timeout_s: 0.25
    blend_s: 0.3
    max_step_rad: 0.65
    ramp_speed_rad_s: 0.8
    rest_lift_rad: 0.8
    rest_knee_rad: 0.4

    # For 12 V, or a 3-cell LiPo, which is flat below 10 V.
    min_voltage_v: 10.0
    max_voltage_v: 15.0
    max_temperature_c: 70.0
    min_servos: 9
    watchdog_s: 0.4

    reply_slack_s: 0.002
    silent_after_misses: 3
    probe_period_s: 0.5
