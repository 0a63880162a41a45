<?xml version="1.0"?>
<!-- A robot of eight legs, on MX-28 servos, with a camera on a pan joint. Its hips sit under the
     body, and its thighs beside the plane of the hip. -->
<robot name="octopod" xmlns:xacro="http://ros.org/wiki/xacro">
  <xacro:macro name="block" params="name mass x y z centre">
    <link name="${name}">
      <inertial>
        <origin xyz="${centre}"/>
        <mass value="${mass}"/>
        <inertia ixx="${mass * (y*y + z*z) / 12}" iyy="${mass * (x*x + z*z) / 12}"
                 izz="${mass * (x*x + y*y) / 12}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <visual><origin xyz="${centre}"/><geometry><box size="${x} ${y} ${z}"/></geometry></visual>
      <collision><origin xyz="${centre}"/><geometry><box size="${x} ${y} ${z}"/></geometry></collision>
    </link>
  </xacro:macro>

  <xacro:macro name="servo" params="name parent xyz yaw axis limit">
    <joint name="${name}_joint" type="revolute">
      <parent link="${parent}"/>
      <child link="${name}"/>
      <origin xyz="${xyz}" rpy="0 0 ${radians(yaw)}"/>
      <axis xyz="${axis}"/>
      <limit lower="${-radians(limit)}" upper="${radians(limit)}" effort="2.5" velocity="5.8"/>
    </joint>
  </xacro:macro>

  <!-- side is 1 on the left and -1 on the right, where the servos turn the other way. -->
  <xacro:macro name="leg" params="name side x y yaw">
    <xacro:servo name="${name}_hip" parent="base_link" xyz="${x} ${side * y} -0.02" yaw="${side * yaw}" axis="0 0 -1" limit="50"/>
    <xacro:block name="${name}_hip" mass="0.09" x="0.055" y="0.03" z="0.035" centre="0.0275 0 -0.01"/>
    <xacro:servo name="${name}_thigh" parent="${name}_hip" xyz="0.055 ${side * 0.008} -0.01" yaw="0" axis="0 ${side} 0" limit="80"/>
    <xacro:block name="${name}_thigh" mass="0.11" x="0.09" y="0.025" z="0.025" centre="0.045 0 0"/>
    <xacro:servo name="${name}_shin" parent="${name}_thigh" xyz="0.09 0 0" yaw="0" axis="0 ${-side} 0" limit="80"/>
    <xacro:block name="${name}_shin" mass="0.035" x="0.008" y="0.008" z="0.14" centre="0 0 -0.07"/>
  </xacro:macro>

  <xacro:macro name="pair" params="row x y yaw">
    <xacro:leg name="left_${row}" side="1" x="${x}" y="${y}" yaw="${yaw}"/>
    <xacro:leg name="right_${row}" side="-1" x="${x}" y="${y}" yaw="${yaw}"/>
  </xacro:macro>

  <xacro:block name="base_link" mass="1.7" x="0.40" y="0.14" z="0.05" centre="0 0 0"/>
  <xacro:pair row="1" x="0.195" y="0.07" yaw="50"/>
  <xacro:pair row="2" x="0.07" y="0.09" yaw="78"/>
  <xacro:pair row="3" x="-0.07" y="0.09" yaw="102"/>
  <xacro:pair row="4" x="-0.195" y="0.07" yaw="130"/>

  <xacro:servo name="mast" parent="base_link" xyz="0.16 0 0.025" yaw="0" axis="0 0 1" limit="90"/>
  <xacro:block name="mast" mass="0.08" x="0.03" y="0.03" z="0.07" centre="0 0 0.035"/>
  <joint name="camera_joint" type="fixed">
    <parent link="mast"/>
    <child link="camera_link"/>
    <origin xyz="0.01 0 0.085" rpy="0 0.26 0"/>
  </joint>
  <xacro:block name="camera_link" mass="0.07" x="0.025" y="0.09" z="0.025" centre="0 0 0"/>
</robot>
