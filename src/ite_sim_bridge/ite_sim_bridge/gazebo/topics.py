"""The names on both sides of ros_gz_bridge, and its configuration."""

from collections.abc import Sequence

WORLD = "ite"
STEP_S = 0.002
# Gazebo's names are these with a leading slash; ROS's are relative to the robot's namespace.
CLOCK, JOINT_STATES, ODOMETRY = "gazebo/clock", "gazebo/joint_states", "gazebo/odom"
CAMERA = "gazebo/camera"
SERVICES = {"create": "SpawnEntity", "remove": "DeleteEntity", "set_pose": "SetEntityPose"}


def target_topic(joint_name: str) -> str:
    return f"gazebo/{joint_name}/target"


def bridged_services() -> list[str]:
    """Arguments for parameter_bridge; in this form they work with every release that has them."""
    return [
        f"/world/{WORLD}/{name}@ros_gz_interfaces/srv/{kind}" for name, kind in SERVICES.items()
    ]


def bridged_topics(joint_names: Sequence[str], *, camera: bool) -> list[dict[str, str]]:
    to_ros = [
        (CLOCK, f"world/{WORLD}/clock", "rosgraph_msgs/msg/Clock", "Clock"),
        (JOINT_STATES, JOINT_STATES, "sensor_msgs/msg/JointState", "Model"),
        (ODOMETRY, ODOMETRY, "nav_msgs/msg/Odometry", "Odometry"),
    ]
    if camera:
        to_ros += [
            ("color/image_raw", f"{CAMERA}/image", "sensor_msgs/msg/Image", "Image"),
            ("depth/image_raw", f"{CAMERA}/depth_image", "sensor_msgs/msg/Image", "Image"),
            (
                "color/camera_info",
                f"{CAMERA}/camera_info",
                "sensor_msgs/msg/CameraInfo",
                "CameraInfo",
            ),
        ]
    targets = map(target_topic, joint_names)
    to_gazebo = [(topic, topic, "std_msgs/msg/Float64", "Double") for topic in targets]
    return [
        {
            "ros_topic_name": ros_topic,
            "gz_topic_name": f"/{gz_topic}",
            "ros_type_name": ros_type,
            "gz_type_name": f"gz.msgs.{gz_type}",
            "direction": direction,
        }
        for direction, rows in (("GZ_TO_ROS", to_ros), ("ROS_TO_GZ", to_gazebo))
        for ros_topic, gz_topic, ros_type, gz_type in rows
    ]
