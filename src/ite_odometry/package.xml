<?xml version="1.0"?>
<package format="3">
  <name>ite_odometry</name>
  <version>0.1.0</version>
  <description>RGB-D odometry on Open3D that says when it is lost</description>
  <maintainer email="maintainers@example.org">ITE maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>ite_core</exec_depend>
  <exec_depend>ite_msgs</exec_depend>
  <exec_depend>ite_ros_support</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numba</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-open3d-pip</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-rosbags-pip</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <!-- For threadpoolctl, which it brings and which has no rosdep key of its own. -->
  <exec_depend>python3-sklearn</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
