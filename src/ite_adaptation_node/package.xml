<?xml version="1.0"?>
<package format="3">
  <name>ite_adaptation_node</name>
  <version>0.1.0</version>
  <description>Drives a legged robot on cmd_vel, and finds a new gait when it is damaged</description>
  <maintainer email="maintainers@example.org">ITE maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>ite_core</exec_depend>
  <exec_depend>ite_msgs</exec_depend>
  <exec_depend>ite_ros_support</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <!-- ite_bringup depends on this package, and loads its `ite stack` verbs as plugins. -->

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
