<?xml version="1.0"?>
<!-- A sprawling robot of four legs, on XL430 servos. Its legs lie straight out at zero. -->
<robot name="quadruped" xmlns:xacro="http://ros.org/wiki/xacro">
  <xacro:property name="coxa" value="0.045"/>
  <xacro:property name="femur" value="0.07"/>
  <xacro:property name="tibia" value="0.10"/>

  <xacro:macro name="block" params="name mass x y z centre">
    <link name="${name}">
      <inertial>
        <origin xyz="${centre} 0 0"/>
        <mass value="${mass}"/>
        <inertia ixx="${mass * (y*y + z*z) / 12}" iyy="${mass * (x*x + z*z) / 12}"
                 izz="${mass * (x*x + y*y) / 12}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <visual><origin xyz="${centre} 0 0"/><geometry><box size="${x} ${y} ${z}"/></geometry></visual>
      <collision><origin xyz="${centre} 0 0"/><geometry><box size="${x} ${y} ${z}"/></geometry></collision>
    </link>
  </xacro:macro>

  <xacro:macro name="servo" params="name parent xyz yaw axis lower upper">
    <joint name="${name}_joint" type="revolute">
      <parent link="${parent}"/>
      <child link="${name}"/>
      <origin xyz="${xyz}" rpy="0 0 ${radians(yaw)}"/>
      <axis xyz="${axis}"/>
      <limit lower="${radians(lower)}" upper="${radians(upper)}" effort="1.5" velocity="6.4"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="leg" params="name x y yaw">
    <xacro:servo name="${name}_coxa" parent="base_link" xyz="${x} ${y} 0" yaw="${yaw}" axis="0 0 1" lower="-70" upper="70"/>
    <xacro:block name="${name}_coxa" mass="0.07" x="${coxa}" y="0.03" z="0.035" centre="${coxa / 2}"/>
    <xacro:servo name="${name}_femur" parent="${name}_coxa" xyz="${coxa} 0 0" yaw="0" axis="0 1 0" lower="-90" upper="90"/>
    <xacro:block name="${name}_femur" mass="0.075" x="${femur}" y="0.03" z="0.025" centre="${femur / 2}"/>
    <xacro:servo name="${name}_tibia" parent="${name}_femur" xyz="${femur} 0 0" yaw="0" axis="0 1 0" lower="0" upper="150"/>
    <xacro:block name="${name}_tibia" mass="0.025" x="${tibia}" y="0.012" z="0.012" centre="${tibia / 2}"/>
    <joint name="${name}_ankle" type="fixed">
      <parent link="${name}_tibia"/>
      <child link="${name}_foot"/>
      <origin xyz="${tibia} 0 0"/>
    </joint>
    <link name="${name}_foot">
      <inertial>
        <mass value="0.005"/>
        <inertia ixx="3e-7" iyy="3e-7" izz="3e-7" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <visual><geometry><sphere radius="0.012"/></geometry></visual>
      <collision><geometry><sphere radius="0.012"/></geometry></collision>
    </link>
  </xacro:macro>

  <xacro:block name="base_link" mass="0.65" x="0.16" y="0.10" z="0.045" centre="0"/>
  <xacro:leg name="front_left" x="0.08" y="0.055" yaw="45"/>
  <xacro:leg name="front_right" x="0.08" y="-0.055" yaw="-45"/>
  <xacro:leg name="rear_left" x="-0.08" y="0.055" yaw="135"/>
  <xacro:leg name="rear_right" x="-0.08" y="-0.055" yaw="-135"/>
</robot>
