<?xml version="1.0"?>
<package format="3">
  <name>ite_core</name>
  <version>0.1.0</version>
  <description>Gaits, simulation, repertoires and adaptation for damaged robots, without ROS</description>
  <maintainer email="maintainers@example.org">ITE maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-collada</exec_depend>
  <exec_depend>python3-jinja2</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numba</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-pybullet-pip</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <!-- For threadpoolctl, which has no rosdep key of its own. -->
  <exec_depend>python3-sklearn</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-trimesh-pip</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>xacro</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
