"""PyBullet's window, with a view that follows the robot."""

from ite_core.sim.bullet import BulletRobot, pybullet

# The share of the way to the robot that the view moves at each tick, which hides the gait's sway.
FOLLOW_SHARE = 0.1


class Window:
    def __init__(self, bullet: BulletRobot) -> None:
        self._bullet = bullet
        self._target_m = bullet.pose()[0]
        pybullet.configureDebugVisualizer(pybullet.COV_ENABLE_GUI, 0, physicsClientId=bullet.client)
        distance_m = 7 * bullet.mechanics.standing_height_m
        pybullet.resetDebugVisualizerCamera(distance_m, 40, -25, self._target_m, bullet.client)

    def follow(self) -> None:
        """Keeps the angle and the distance that the user has chosen with the mouse."""
        client = self._bullet.client
        view = pybullet.getDebugVisualizerCamera(client)
        yaw, pitch, distance = view[8:11] if view else (0, 0, 0)
        self._target_m += FOLLOW_SHARE * (self._bullet.pose()[0] - self._target_m)
        if distance > 0:
            pybullet.resetDebugVisualizerCamera(distance, yaw, pitch, self._target_m, client)
