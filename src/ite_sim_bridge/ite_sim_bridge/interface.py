"""The topics and services that the bridge offers, whichever simulator is behind it."""

import numpy as np
from ite_msgs.srv import SetDamage
from nav_msgs.msg import Odometry
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger

from ite_core.errors import IteError
from ite_core.robot.links import BASE_LINK
from ite_core.sim.terrain import Terrain
from ite_ros_support.conversions import NS_PER_S, stamp_from_ns, to_pose, to_vector
from ite_ros_support.ticker import StampedPublisher
from ite_sim_bridge.hardware import VirtualHardware
from ite_sim_bridge.imu import ACCELEROMETER_NOISE_M_S2, GYRO_NOISE_RAD_S, SimImu
from ite_sim_bridge.settings import BridgeSettings
from ite_sim_bridge.true_odometry import TrueOdometry

WORLD_FRAME = "world"


class BridgeInterface:
    def __init__(self, node: Node, hardware: VirtualHardware, settings: BridgeSettings) -> None:
        self._logger, self._hardware = node.get_logger(), hardware
        self._time_ns = 0
        self._odometry = Odometry(child_frame_id=BASE_LINK)
        self._odometry.header.frame_id = WORLD_FRAME
        self.ground_truth = StampedPublisher(
            node.create_publisher(Odometry, "ground_truth/odom", 1000)
        )
        self.imu = StampedPublisher(node.create_publisher(Imu, "imu", 10))
        terrain = Terrain(settings.slope_deg)
        self._imu = SimImu(terrain.gravity_m_s2, settings.seed)
        self._true_odometry = TrueOdometry(node, terrain) if settings.publish_odom else None
        self.publishers = [self.ground_truth, self.imu]
        self.publishers += [self._true_odometry.publisher] if self._true_odometry else []
        node.create_service(SetDamage, "~/set_damage", self._on_set_damage)
        node.create_service(Trigger, "~/reset", self._on_reset)

    def publish_state(self, time_ns: int) -> None:
        simulated, message = self._hardware.simulated, self._odometry
        position, quaternion = simulated.pose()
        # Row vectors times the rotation matrix: from the world's axes to the body's.
        rotation = Rotation.from_quat(quaternion).as_matrix()
        velocity = simulated.velocity()
        linear, angular = velocity @ rotation
        message.header.stamp = stamp_from_ns(time_ns)
        message.pose.pose = to_pose(position, quaternion)
        message.twist.twist.linear = to_vector(linear)
        message.twist.twist.angular = to_vector(angular)
        self.ground_truth.publish(message)
        self._time_ns = time_ns
        if self._true_odometry:
            self._true_odometry.publish(time_ns, np.array(position), rotation)
        reading = self._imu.read(time_ns / NS_PER_S, rotation, velocity[0])
        if self.imu.get_subscription_count():
            self.imu.publish(_imu_message(time_ns, *reading))

    def _on_set_damage(
        self, request: SetDamage.Request, response: SetDamage.Response
    ) -> SetDamage.Response:
        try:
            self._hardware.set_damage(request.damages, add=request.add)
            response.success = True
        except IteError as error:
            response.message = str(error)
        response.damages = [str(damage) for damage in self._hardware.damages]
        response.time_s = self._time_ns / NS_PER_S
        if response.success:
            response.message = f"damage: {', '.join(response.damages) or 'none'}"
            self._logger.info(response.message)
        return response

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            self._hardware.reset()
            self._imu.restart()
            if self._true_odometry:
                self._true_odometry.restart()
            response.success, response.message = True, "the robot stands at its start"
        except IteError as error:
            response.message = str(error)
        return response


def _imu_message(time_ns: int, rate_rad_s: np.ndarray, force_m_s2: np.ndarray) -> Imu:
    reading = Imu(angular_velocity=to_vector(rate_rad_s), linear_acceleration=to_vector(force_m_s2))
    reading.header.stamp, reading.header.frame_id = stamp_from_ns(time_ns), BASE_LINK
    reading.angular_velocity_covariance = GYRO_NOISE_RAD_S**2 * np.eye(3).ravel()
    reading.linear_acceleration_covariance = ACCELEROMETER_NOISE_M_S2**2 * np.eye(3).ravel()
    reading.orientation_covariance[0] = -1.0  # marks what the sensor does not give
    return reading
