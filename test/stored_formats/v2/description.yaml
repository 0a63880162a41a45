# Imported from quadruped.urdf.xacro, with these guesses:
# - Each servo is centred at the URDF's zero and turns the URDF's way, until `ite servos
#   calibrate` has found its id, zero and direction.
version: 2
name: quadruped
body:
  size_m: [0.16, 0.11, 0.045]
  mass_kg: 0.65
foot: {radius_m: 0.012, forward_m: 0.0, friction: 0.8}
servo: {stall_torque_nm: 1.5, stiffness_nm_per_rad: 5.52456, damping_nm_s_per_rad: 0.23482,
  armature_kg_m2: 0.004227, model: XL430-W250}
legs:
- name: rear_left
  hip_xy_m: [-0.08, 0.055]
  yaw_rad: 0.3
  lengths_m: [0.045, 0.07, 0.106]
  masses_kg: [0.07, 0.075, 0.03]
  stance_rad: [0.0, 0.00092, -0.15092]
  ranges_rad: [0.55, 0.785, 0.785]
  joints:
  - sign: -1
    zero_offset_rad: -0.4854
    limits_rad: [-0.7, 0.7]
    bus: 0
    urdf: {name: rear_left_coxa_joint, sign: -1, zero_offset_rad: -0.4854}
  - sign: -1
    zero_offset_rad: -0.00092
    limits_rad: [-1.2, 1.2]
    bus: 0
    urdf: {name: rear_left_femur_joint, sign: -1, zero_offset_rad: -0.00092}
  - sign: -1
    zero_offset_rad: 1.72172
    limits_rad: [-0.896, 1.2]
    bus: 0
    urdf: {name: rear_left_tibia_joint, sign: -1, zero_offset_rad: 1.72172}
- name: front_left
  hip_xy_m: [0.08, 0.055]
  yaw_rad: -0.3
  lengths_m: [0.045, 0.07, 0.106]
  masses_kg: [0.07, 0.075, 0.03]
  stance_rad: [0.0, 0.00092, -0.15092]
  ranges_rad: [0.55, 0.785, 0.785]
  joints:
  - sign: -1
    zero_offset_rad: 0.4854
    limits_rad: [-0.7, 0.7]
    bus: 0
    urdf: {name: front_left_coxa_joint, sign: -1, zero_offset_rad: 0.4854}
  - sign: -1
    zero_offset_rad: -0.00092
    limits_rad: [-1.2, 1.2]
    bus: 0
    urdf: {name: front_left_femur_joint, sign: -1, zero_offset_rad: -0.00092}
  - sign: -1
    zero_offset_rad: 1.72172
    limits_rad: [-0.896, 1.2]
    bus: 0
    urdf: {name: front_left_tibia_joint, sign: -1, zero_offset_rad: 1.72172}
- name: front_right
  hip_xy_m: [0.08, -0.055]
  yaw_rad: 0.3
  lengths_m: [0.045, 0.07, 0.106]
  masses_kg: [0.07, 0.075, 0.03]
  stance_rad: [0.0, 0.00092, -0.15092]
  ranges_rad: [0.55, 0.785, 0.785]
  joints:
  - sign: -1
    zero_offset_rad: -0.4854
    limits_rad: [-0.7, 0.7]
    bus: 0
    urdf: {name: front_right_coxa_joint, sign: -1, zero_offset_rad: -0.4854}
  - sign: -1
    zero_offset_rad: -0.00092
    limits_rad: [-1.2, 1.2]
    bus: 0
    urdf: {name: front_right_femur_joint, sign: -1, zero_offset_rad: -0.00092}
  - sign: -1
    zero_offset_rad: 1.72172
    limits_rad: [-0.896, 1.2]
    bus: 0
    urdf: {name: front_right_tibia_joint, sign: -1, zero_offset_rad: 1.72172}
- name: rear_right
  hip_xy_m: [-0.08, -0.055]
  yaw_rad: -0.3
  lengths_m: [0.045, 0.07, 0.106]
  masses_kg: [0.07, 0.075, 0.03]
  stance_rad: [0.0, 0.00092, -0.15092]
  ranges_rad: [0.55, 0.785, 0.785]
  joints:
  - sign: -1
    zero_offset_rad: 0.4854
    limits_rad: [-0.7, 0.7]
    bus: 0
    urdf: {name: rear_right_coxa_joint, sign: -1, zero_offset_rad: 0.4854}
  - sign: -1
    zero_offset_rad: -0.00092
    limits_rad: [-1.2, 1.2]
    bus: 0
    urdf: {name: rear_right_femur_joint, sign: -1, zero_offset_rad: -0.00092}
  - sign: -1
    zero_offset_rad: 1.72172
    limits_rad: [-0.896, 1.2]
    bus: 0
    urdf: {name: rear_right_tibia_joint, sign: -1, zero_offset_rad: 1.72172}
first_gait: [0.7, 0.0, 0.5, 0.2, 0.25, 0.5, 0.7, 0.5, 0.5, 0.2, 0.75, 0.5, 0.7, 0.5,
  0.5, 0.2, 0.25, 0.5, 0.7, 0.0, 0.5, 0.2, 0.75, 0.5]
urdf_root:
  link: base_link
  xyz_m: [0.0, 0.0, 0.0]
  rpy_rad: [0.0, 0.0, 0.0]
