<?xml version="1.0"?>
<package format="3">
  <name>ite_bringup</name>
  <version>0.1.0</version>
  <description>Which nodes make a stack: launch files, configuration and `ite stack up`</description>
  <maintainer email="maintainers@example.org">ITE maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>ite_adaptation_node</exec_depend>
  <exec_depend>ite_core</exec_depend>
  <exec_depend>ite_hexapod_driver</exec_depend>
  <exec_depend>ite_msgs</exec_depend>
  <exec_depend>ite_odometry</exec_depend>
  <exec_depend>ite_ros_support</exec_depend>
  <exec_depend>ite_sim_bridge</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
