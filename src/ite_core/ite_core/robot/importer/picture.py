"""The imported robot drawn over its original, for the owner to check."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy.spatial import ConvexHull, QhullError

from ite_core.robot.importer.convert import Imported
from ite_core.robot.importer.tree import transformed
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics

_VIEWS = {"From above": (0, 1), "From the front": (1, 2), "From the right": (0, 2)}
_AXIS_LABELS = ("forward (m)", "left (m)", "up (m)")
_MAX_TRIANGLES = 20_000  # a larger mesh is drawn as its outline
_OURS, _THEIRS = "#d95f02", "#4d4d4d"


def draw_overlay(imported: Imported) -> Figure:
    """Both in the stance. The original is posed by its own joints, at the description's angles."""
    robot, found = imported.robot, imported.survey
    stance = robot.to_urdf_angles(np.zeros(robot.joint_count))
    poses = found.tree.poses(dict(zip(robot.urdf_names, stance, strict=True)))
    poses = {name: imported.into_body @ pose for name, pose in poses.items()}
    shapes = [
        transformed(poses[link.name], triangles)
        for link in found.tree.links.values()
        for _, triangles in found.surfaces.shapes_of(link)
    ]
    joints_m = [[poses[joint.child][:3, 3] for joint in leg.joints] for leg in found.legs]
    theirs_m = np.concatenate([joints_m, found.feet_m(poses)[:, None]], axis=1)
    mechanics = Mechanics.of(robot)
    ours_m = leg_points(mechanics, robot.stance_rad)
    # The lift and knee are drawn in the foot's plane, which may lie beside the hip.
    yaws_rad = mechanics.yaws_rad - robot.stance_rad[::3]
    forward = np.column_stack([np.cos(yaws_rad), np.sin(yaws_rad)])
    ours_m[:, 1:3, :2] += (forward * mechanics.foot_forward_m[:, None])[:, None]

    figure = Figure(figsize=(12, 7), layout="constrained")
    figure.suptitle(
        f"{robot.name}: {robot.leg_count} legs, {robot.mass_kg:.2f} kg", parse_math=False
    )
    panels = figure.subplot_mosaic("AB;AC", width_ratios=(5, 4))
    for axes, (title, view) in zip(panels.values(), _VIEWS.items(), strict=True):
        across, up = view
        _draw_shapes(axes, [shape[..., view] for shape in shapes])
        theirs = axes.plot(*theirs_m[..., view].T, "o-", c=_THEIRS, lw=1, ms=10, mfc="none")
        ours = axes.plot(*ours_m[..., view].T, "o-", c=_OURS, lw=2, ms=4)
        width, height = robot.body.size_m[across], robot.body.size_m[up]
        axes.add_patch(Rectangle((-width / 2, -height / 2), width, height, fill=False, ec=_OURS))
        if up == 2:
            axes.axhline(-robot.standing_height_m, color="0.5", lw=0.8)
        axes.set(title=title, xlabel=_AXIS_LABELS[across], ylabel=_AXIS_LABELS[up])
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.1)
    for index, foot_m in enumerate(ours_m[:, 3]):
        offset = (0, 14 * robot.legs[index].side)
        label = f"leg{index}"
        panels["A"].annotate(
            label, foot_m[:2], offset, textcoords="offset points", ha="center", va="center"
        )
    labels = ["the URDF: shapes, joints and feet", "the description"]
    figure.legend([theirs[0], ours[0]], labels, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw_shapes(axes: Axes, shapes: list[np.ndarray]) -> None:
    for triangles in shapes:
        polygons = list(triangles) if len(triangles) <= _MAX_TRIANGLES else _outline(triangles)
        axes.add_collection(PolyCollection(polygons, fc="0.82", ec="0.82", lw=0.3, zorder=0))


def _outline(triangles: np.ndarray) -> list[np.ndarray]:
    points = triangles.reshape(-1, 2)
    try:
        return [points[ConvexHull(points).vertices]]
    except QhullError:  # seen edge on
        return []
