"""A picture of a self-model: the robot with its suspect parts, and its motion beside the real."""

import io
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics
from ite_core.self_model import Recording, SelfModel
from ite_core.self_model.comparison import compared_motion
from ite_core.self_model.findings import TRUSTED, Finding

_BLUE, _ORANGE, _RED, _GREY = "#27507d", "#d9821b", "#cf3a36", "#77756e"
_SIZE_INCHES = (9.2, 5.2)
_LISTED = 6


def self_model_png(model: SelfModel, recording: Recording) -> bytes:
    picture = io.BytesIO()
    self_model_figure(model, recording).savefig(picture, format="png", dpi=110)
    return picture.getvalue()


def self_model_figure(model: SelfModel, recording: Recording) -> Figure:
    figure = Figure(figsize=_SIZE_INCHES, layout="constrained")
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(1, 1.25))[0]
    drawing, notes = left.subplots(2, height_ratios=(2.4, 1))
    _draw_robot(drawing, model)
    _list_findings(notes, model)

    curves = compared_motion(model, recording)
    if not curves:
        right.text(0.5, 0.5, "Too little motion was recorded.", ha="center", color=_GREY)
        return figure
    rows = right.subplots(len(curves), sharex=True)
    for axes, curve in zip(rows, curves, strict=True):
        fitted = axes.plot(curve.times_s, curve.predicted.T, color=_BLUE, alpha=0.4, linewidth=1)
        measured = axes.plot(curve.times_s, curve.measured, ".", color=_ORANGE, markersize=5)
        axes.set_ylabel(curve.label, fontsize=9)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    rows[-1].set_xlabel("time (s)")
    labels = ("measured", f"{len(model.robots)} fitted robots")
    right.legend((*measured, fitted[0]), labels, loc="outside upper center", ncols=2, frameon=False)
    right.align_ylabels()
    return figure


def _draw_robot(axes: Axes, model: SelfModel) -> None:
    """From above, front up, with the legs stretched out flat so that the shins show."""
    robot = model.unknowns.robot
    flat = np.tile((0.0, 0.0, np.pi / 2), robot.leg_count)
    flat[::3] = robot.stance_rad[::3]
    points = leg_points(Mechanics.of(robot), flat)[..., [1, 0]] * (-1, 1)
    length_m, width_m, _ = robot.body.size_m
    body = Rectangle((-width_m / 2, -length_m / 2), width_m, length_m, fc="#dfe5ec", ec=_BLUE)
    axes.add_patch(body)
    axes.annotate("front", (0, length_m / 2), (0, 4), textcoords="offset points", ha="center")
    lost = {each.leg for each in model.suspects if each.kind == "removed"}
    for leg, joints in enumerate(points):
        if leg not in lost:
            axes.plot(*joints.T, "o-", color=_BLUE, linewidth=3, markevery=[0, 1, 2], mfc="white")
    for number, finding in enumerate(model.suspects, 1):
        spot = _mark(axes, finding, points)
        axes.annotate(
            str(number),
            spot,
            (0, 9) if finding.leg is not None else (0, -12 * (number % 3 - 1)),
            textcoords="offset points",
            ha="center",
            color=_RED,
            weight="bold",
        )
    axes.set_aspect("equal")
    axes.margins(0.05, 0.12)
    axes.axis("off")


def _mark(axes: Axes, finding: Finding, points: np.ndarray) -> tuple[float, float]:
    """Colour the part, and return where its number goes."""
    if finding.leg is None:
        return 0.0, 0.0
    part = points[finding.leg]
    if finding.joint is not None:
        part = part[[finding.joint]]
        axes.plot(*part.T, "o", color=_RED, markersize=11)
    else:
        part = part[2:] if finding.kind == "shortened" else part
        axes.plot(*part.T, ":" if finding.kind == "removed" else "-", color=_RED, linewidth=3.5)
    x, y = part.mean(axis=0)
    return x, y


def _list_findings(axes: Axes, model: SelfModel) -> None:
    lines = [f"The fit explains {model.explained:.0%} of the body's motion."]
    for number, sentence in enumerate(model.findings[:_LISTED], 1):
        lines.append(f"{number}. {sentence[0].upper()}{sentence[1:]}.")
    if len(model.findings) > _LISTED:
        lines.append(f"And {len(model.findings) - _LISTED} more.")
    if model.explained < TRUSTED:
        lines.append("That is too little to blame a part by its motion.")
    elif not model.findings:
        lines.append("The fitted robots agree on no fault.")
    text = "\n".join(
        textwrap.fill(line, 56, subsequent_indent="    ", max_lines=2) for line in lines
    )
    axes.text(0.02, 1, text, va="top", fontsize=9, parse_math=False, transform=axes.transAxes)
    axes.axis("off")
