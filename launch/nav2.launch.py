"""The four nav2 servers that drive the robot to a goal. Start the stack first."""

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from ite_bringup.locations import config_folder
from launch import LaunchDescription

# executable: its package. Stock nav2_bringup also starts servers that need a laser and a dock.
SERVERS = {
    "controller_server": "nav2_controller",
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "bt_navigator": "nav2_bt_navigator",
}


def generate_launch_description() -> LaunchDescription:
    def node(package: str, executable: str, parameters: object) -> Node:
        return Node(
            package=package,
            executable=executable,
            namespace=LaunchConfiguration("namespace"),
            parameters=[parameters, {"use_sim_time": LaunchConfiguration("use_sim_time")}],
            remappings=[(f"/{topic}", topic) for topic in ("tf", "tf_static", "clock")],
            output="screen",
        )

    defaults = {
        "namespace": "",
        "use_sim_time": "false",
        "params_file": str(config_folder() / "nav2.yaml"),
    }
    params_file = LaunchConfiguration("params_file")
    managed = {"autostart": True, "node_names": list(SERVERS)}
    return LaunchDescription(
        [
            *(DeclareLaunchArgument(name, default_value=text) for name, text in defaults.items()),
            *(node(package, executable, params_file) for executable, package in SERVERS.items()),
            node("nav2_lifecycle_manager", "lifecycle_manager", managed),
        ]
    )
