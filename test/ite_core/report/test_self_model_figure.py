import io

import numpy as np

from ite_core.control.oscillator import CONTROL_PERIOD_S, angles_at, first_gait
from ite_core.report.self_model import self_model_figure
from ite_core.robot.description import load_robot
from ite_core.self_model import MotionRecorder, SelfModel
from ite_core.sim.sensors import Sensors
from ite_core.sim.stepped import open_robot

ROBOT = load_robot()


def test_a_sound_robots_curves_follow_the_measured_ones():
    recorder = MotionRecorder(ROBOT)
    with open_robot("pybullet", ROBOT) as simulated:
        simulated.reset(yaw_rad=3)
        sensors = Sensors(simulated)
        for _ in range(70):
            goals = angles_at(first_gait(ROBOT), simulated.time_s, ROBOT)
            recorder.add_goals(simulated.time_s, goals)
            simulated.command(goals)
            simulated.advance(CONTROL_PERIOD_S)
            recorder.add_joints(*sensors.joints())
            for pose in sensors.poses():
                recorder.add_pose(*pose)
    figure = self_model_figure(SelfModel.guess(ROBOT), recorder.last(2))
    forward = next(axes for axes in figure.axes if axes.get_ylabel() == "forward (m)")
    fitted, *_, measured = (line.get_ydata() for line in forward.lines)
    assert measured[-1] > 0.3
    np.testing.assert_allclose(fitted, measured, atol=0.05)


def test_without_motion_the_silent_leg_is_still_shown():
    model = SelfModel.guess(ROBOT, np.arange(18) // 3 == 1)
    figure = self_model_figure(model, MotionRecorder(ROBOT).last(3))
    figure.savefig(io.BytesIO(), format="svg")
    texts = " ".join(text.get_text() for axes in figure.axes for text in axes.texts)
    assert "1. The middle left leg does not answer." in texts
