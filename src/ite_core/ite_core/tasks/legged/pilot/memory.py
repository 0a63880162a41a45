"""What the pilot has learned, as JSON values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ite_core.control import gait_shape
from ite_core.control.oscillator import check_params
from ite_core.control.steerable import SteerableGait
from ite_core.errors import IteError
from ite_core.files.versions import check_version
from ite_core.robot.description import Robot
from ite_core.self_model import SelfModel
from ite_core.tasks.legged.pilot.correction import Correction
from ite_core.tasks.legged.pilot.learner import Learner
from ite_core.tasks.legged.pilot.option import Option
from ite_core.tasks.legged.pilot.response import COLUMNS, LEVELS, Response
from ite_core.tasks.legged.pilot.search import Cells

VERSION = 1


def snapshot(learner: Learner) -> dict[str, Any]:
    option = learner.option
    return {
        "version": VERSION,
        "limp": np.flatnonzero(learner.limp).tolist(),
        "jammed_rad": [None if np.isnan(each) else each for each in learner.jammed_rad.tolist()],
        "model": learner.model.to_dict() if learner.model else None,
        "params": option.params.tolist(),
        "shape": None if option.shape is None else option.shape.round(5).tolist(),
        "response": option.response.values.round(4).tolist(),
        "reach": option.response.reach,
        "correction": option.correction.weights.round(4).tolist(),
        "searching": learner.searching,
        "earlier_shapes": [shape.round(5).tolist() for _, shape in learner.earlier],
    }


def restore(memory: Mapping[str, Any], learner: Learner, robot: Robot, cells: Cells) -> None:
    try:
        check_version(memory["version"], VERSION, "the pilot's memory")
        params, model = check_params(memory["params"], robot), memory["model"]
        learner.model = None if model is None else SelfModel.from_dict(robot, model)
        learner.limp[np.array(memory["limp"], int)] = True
        learner.jammed_rad[:] = np.array(memory["jammed_rad"], float).reshape(robot.joint_count)
        response = Response(_array(memory["response"], (*LEVELS, COLUMNS)), float(memory["reach"]))
        option = Option(SteerableGait.of_oscillator(params, robot), response, params)
        size, cell = (robot.leg_count, gait_shape.COLUMNS), cells.most_like(params, robot.leg_count)
        if memory["shape"] is not None:
            option.shape, option.cell = gait_shape.made_valid(_array(memory["shape"], size)), cell
            option.gait = gait_shape.steerable(option.shape, np.full(robot.joint_count, np.nan))
        option.correction = Correction(
            _array(memory["correction"], option.correction.weights.shape)
        )
        learner.earlier = [(cell, _array(shape, size)) for shape in memory["earlier_shapes"]]
        learner.adopt(option)
        learner.searching = bool(memory["searching"])
        option.judged = not learner.searching
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise IteError(f"the pilot's memory is damaged, or of another robot: {error!r}") from None


def _array(values: object, shape: tuple[int, ...]) -> np.ndarray:
    array = np.array(values, float)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"expected {shape} finite numbers")
    return array
