"""The few numbers a leg from which a steerable gait is made, so that a search can vary them.

A shape is an array (legs, COLUMNS). It widens the oscillator: each leg keeps one wave that lifts
it and one that swings it, and gains a posture, softer edges, and a stroke for each way to move.
"""

import numpy as np
from numpy.typing import ArrayLike

from ite_core.control.oscillator import PERIOD_S, SLOTS, angle_table
from ite_core.control.steerable import SteerableGait
from ite_core.control.twist import FORWARD, SIDEWAYS, TURN, brisk_twist
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics

# Columns. A wave is (phase of its crest, duty, width of its edges), all as shares of the stride.
POSTURE = slice(0, 3)  # rad: hip, lift, knee
STEP = slice(3, 6)  # rad: how far each joint follows the step wave
STEP_WAVE = slice(6, 9)
SWING_WAVE = slice(9, 12)
STROKES = slice(12, 21)  # rad: how far each joint follows the swing wave, for each control
COLUMNS = 21

_EDGE_RANGE = (0.15, 0.5)  # from the oscillator's own edges to a sine
_PHASES = np.arange(SLOTS, dtype=np.float32) / SLOTS
_SIDEWAYS_SHARE = 0.5  # of a brisk pace: knees have less reach than hips


def stroke_columns(axis: int) -> slice:
    return slice(STROKES.start + 3 * axis, STROKES.start + 3 * axis + 3)


def tables(shapes: np.ndarray, controls: ArrayLike, jammed_rad: np.ndarray) -> np.ndarray:
    """Goals (shapes, controls, slots, joints). A jammed joint is sent to where it is."""
    shapes = shapes.astype(np.float32)
    count, legs = shapes.shape[:2]
    steering = np.asarray(controls, np.float32)
    strokes = np.einsum("ca,nlaj->nclj", steering, shapes[..., STROKES].reshape(count, legs, 3, 3))
    step, swing = (
        np.repeat(_waves(shapes[..., columns]), 3, axis=-1) for columns in (STEP_WAVE, SWING_WAVE)
    )
    posture, lift = (shapes[..., columns].reshape(count, 1, -1) for columns in (POSTURE, STEP))
    goals = strokes.reshape(count, len(steering), 1, -1) * swing[:, None]
    goals += (posture + lift * step)[:, None]
    jammed = ~np.isnan(jammed_rad)
    goals[..., jammed] = jammed_rad[jammed]
    return goals


def steerable(shape: np.ndarray, jammed_rad: np.ndarray) -> SteerableGait:
    stepping, *pushed = tables(shape[None], np.eye(4, 3, k=-1), jammed_rad)[0].astype(float)
    return SteerableGait(stepping, np.array(pushed) - stepping)


def made_valid(shapes: np.ndarray) -> np.ndarray:
    valid = shapes.copy()
    for wave in (valid[..., STEP_WAVE], valid[..., SWING_WAVE]):
        wave[..., 1] = np.clip(wave[..., 1], 0, 1)
        wave[..., 2] = np.clip(wave[..., 2], *_EDGE_RANGE)
    return valid


def shape_of(params: ArrayLike, mechanics: Mechanics, edge: float) -> np.ndarray:
    """An oscillator's gait with edges of this width, and with the robot's offsets undone."""
    legs = mechanics.leg_count
    angles = angle_table(params, mechanics.robot).reshape(SLOTS, legs, 3)
    shape = np.zeros((legs, COLUMNS))
    oscillators = np.reshape(params, (legs, -1, 3))
    for columns, (_, phase, duty) in zip(
        (SWING_WAVE, STEP_WAVE), oscillators.transpose(1, 2, 0), strict=False
    ):
        shape[:, columns] = np.column_stack([duty / 2 - phase, duty, np.full(legs, edge)])
    amplitudes = oscillators[:, :2, 0] * mechanics.ranges_rad.reshape(legs, 3)[:, :2]
    # The share of the lift's motion that the knee repeats: -1 unless it has its own oscillator.
    lift, knee = angles[..., 1], angles[..., 2]
    follows = (lift * knee).sum(axis=0) / np.maximum((lift * lift).sum(axis=0), 1e-9)
    shape[:, STEP] = amplitudes[:, 1:] * np.column_stack([0 * follows, np.ones(legs), follows])
    shape[:, POSTURE] = -mechanics.offset_rad.reshape(legs, 3)
    shape = with_strokes(shape, mechanics, (SIDEWAYS, TURN))
    shape[:, stroke_columns(FORWARD).start] = amplitudes[:, 0]
    return shape


def with_strokes(shape: np.ndarray, mechanics: Mechanics, axes: tuple[int, ...]) -> np.ndarray:
    """The shape with the strokes that would, without slip, move the body briskly on these axes."""
    legs, nudge_rad = len(shape), 1e-3
    nudged = shape[:, POSTURE] + nudge_rad * np.eye(4, 3, k=-1)[:, None]
    points = leg_points(mechanics, mechanics.true_targets(nudged.reshape(4, 3 * legs)))[:, :, 3]
    feet = points[0]
    jacobians = np.moveaxis(points[1:] - feet, 0, -1) / nudge_rad  # (legs, xyz, joint)
    # How far the swing wave moves while the foot is down: 2 at best, 0 if it only rocks the foot.
    swing, step = _waves(shape[:, SWING_WAVE]), _waves(shape[:, STEP_WAVE])
    down = (1 - step * np.sign(shape[:, STEP][:, 1])) / 2
    travel = ((np.roll(swing, -1, axis=0) - np.roll(swing, 1, axis=0)) / 2 * down).sum(axis=0)
    gain = travel / np.maximum(travel**2, 2)
    forward, sideways, turn = brisk_twist(mechanics.robot) * (1, _SIDEWAYS_SHARE, 1)
    # A foot on the ground moves at -(v + w x r), for half a stride.
    velocities = {
        FORWARD: np.tile((forward, 0, 0), (legs, 1)),
        SIDEWAYS: np.tile((0, sideways, 0), (legs, 1)),
        TURN: turn * np.cross((0, 0, 1), feet),
    }
    result = shape.copy()
    for axis in axes:
        paths_m = -velocities[axis] * PERIOD_S / 2 * gain[:, None]
        inverses = np.linalg.pinv(jacobians, 0.1)
        result[:, stroke_columns(axis)] = np.einsum("ljx,lx->lj", inverses, paths_m)
    return result


def _waves(waves: np.ndarray) -> np.ndarray:
    """(..., legs, 3) to (..., slots, legs): +1 for `duty` around the crest, with sine edges."""
    crest, duty, edge = (waves[..., None, :, column] for column in range(3))
    from_crest = _PHASES[:, None] - crest
    from_crest = np.abs(from_crest - np.round(from_crest))
    return np.sin(np.pi / 2 * np.clip((duty - 2 * from_crest) / edge, -1, 1))
