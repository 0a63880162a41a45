"""Publishes `robot_description`, and the transforms of its links from `joint_states`.

The stock robot_state_publisher leaves a leg without a transform while one of its servos is silent.
Here such a joint keeps its last angle, or the middle of its range if it has never answered.
"""

import math
import sys
from dataclasses import dataclass
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from ite_core.files.config import setting
from ite_ros_support.conversions import to_vector
from ite_ros_support.parameters import declare_settings
from ite_ros_support.qos import LATCHED
from ite_ros_support.running import run_node


@dataclass(frozen=True)
class ModelSettings:
    robot_description: str = setting("", "The robot as URDF")


class ModelPublisher(Node):
    def __init__(self) -> None:
        super().__init__("robot_state_publisher")
        urdf = declare_settings(self, ModelSettings).robot_description
        for subscription in list(self.subscriptions):  # /clock would wake it for nothing
            self.destroy_subscription(subscription)
        model = fromstring(urdf)
        fixed, hinges = (model.findall(f"joint[@type='{kind}']") for kind in ("fixed", "revolute"))
        self._origins, self._moving = _origins(hinges), _transforms(hinges)
        self._axes = np.array([_numbers(hinge, "axis", "xyz") for hinge in hinges])
        self._angles_rad = {hinge.attrib["name"]: _middle_rad(hinge) for hinge in hinges}

        self.create_publisher(String, "robot_description", LATCHED).publish(String(data=urdf))
        self.create_publisher(TFMessage, "/tf_static", LATCHED).publish(_transforms(fixed))
        self._tf = self.create_publisher(TFMessage, "/tf", 100)
        self.create_subscription(JointState, "joint_states", self._on_joint_states, 10)

    def _on_joint_states(self, joints: JointState) -> None:
        for name, angle_rad in zip(joints.name, joints.position, strict=False):
            if name in self._angles_rad and math.isfinite(angle_rad):
                self._angles_rad[name] = angle_rad
        if not self._tf.get_subscription_count():
            return
        turns = Rotation.from_rotvec(self._axes * np.c_[list(self._angles_rad.values())])
        _set_rotations(self._moving, self._origins * turns)
        for transform in self._moving.transforms:
            transform.header.stamp = joints.header.stamp
        self._tf.publish(self._moving)


def _transforms(joints: list[Element]) -> TFMessage:
    """From each joint's parent link to its child, at an angle of 0."""
    message = TFMessage(transforms=[TransformStamped() for _ in joints])
    for joint, stamped in zip(joints, message.transforms, strict=True):
        stamped.header.frame_id = _attribute(joint, "parent", "link")
        stamped.child_frame_id = _attribute(joint, "child", "link")
        stamped.transform.translation = to_vector(_numbers(joint, "origin", "xyz"))
    _set_rotations(message, _origins(joints))
    return message


def _set_rotations(message: TFMessage, rotations: Rotation) -> None:
    for stamped, quaternion in zip(message.transforms, rotations.as_quat().tolist(), strict=True):
        turn = stamped.transform.rotation
        turn.x, turn.y, turn.z, turn.w = quaternion


def _origins(joints: list[Element]) -> Rotation:
    return Rotation.from_euler("xyz", [_numbers(joint, "origin", "rpy") for joint in joints])


def _middle_rad(joint: Element) -> float:
    return sum(float(_attribute(joint, "limit", end)) for end in ("lower", "upper")) / 2


def _numbers(joint: Element, tag: str, name: str) -> list[float]:
    return [float(word) for word in _attribute(joint, tag, name).split()]


def _attribute(joint: Element, tag: str, name: str) -> str:
    return joint.findall(tag)[0].attrib[name]


def main() -> None:
    sys.exit(run_node(ModelPublisher))


if __name__ == "__main__":
    main()
