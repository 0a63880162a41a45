"""`ite odometry`: the node's tracker on a recording."""

from __future__ import annotations

import argparse
import importlib
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ite_core.cli.common import Subparsers, add_command, emit, float_in, progress
from ite_core.errors import IteError

if TYPE_CHECKING:
    from ite_odometry.frames import Lens
    from ite_odometry.recordings.recording import Recording

_BAG_SUFFIXES = (".bag", ".db3", ".mcap")
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_TUM_FILES = ("rgb.txt", "depth.txt", "groundtruth.txt", "intrinsics.txt")
_MAX_WARNINGS = 5


def register(subparsers: Subparsers) -> None:
    parser = add_command(
        subparsers,
        "odometry",
        run,
        summary="track the camera through an RGB-D recording",
        example="ite odometry rgbd_dataset_freiburg1_xyz --intrinsics 517.3,516.5,318.6,255.3 "
        "--out path.txt --plot path.png",
    )
    add = parser.add_argument
    add("recording", type=Path, metavar="DIR", help="a folder in the TUM layout, or a rosbag")
    add("--out", type=Path, metavar="TRAJECTORY", help="write the poses in TUM's format")
    add("--plot", type=Path, metavar="F.png", help="draw them (.png, .svg or .pdf)")
    add(
        "--intrinsics",
        nargs="+",
        metavar="FX,FY,CX,CY",
        help="or a file with them (default: intrinsics.txt, or the bag's CameraInfo)",
    )
    add(
        "--depth-scale",
        type=float_in(1, 1e6),
        default=5000.0,
        metavar="N",
        help="units in a metre in a TUM folder's depth images (default: 5000)",
    )
    add(
        "--max-stamp-difference",
        type=float_in(0, 0.5),
        default=0.025,
        metavar="S",
        help="colour and depth this close in time make a pair (default: 0.025)",
    )
    for name in ("color", "depth", "camera-info"):
        add(f"--{name}-topic", default="", metavar="TOPIC", help="in a bag (default: found)")
    add("--depth-info-topic", default="", metavar="TOPIC", help="to register a bag's depth")
    add("--mask", type=Path, metavar="F.png", help="a picture that is black where not to look")
    add(
        "--description",
        type=Path,
        metavar="F.yaml",
        help="the robot that recorded it, to check the depth's units and the camera's mount",
    )


def run(args: argparse.Namespace) -> None:
    recording = _open(args)
    _check_outputs(args, recording)
    _require("open3d")
    from ite_core.robot.description import load_robot
    from ite_odometry.body.estimator import Estimator
    from ite_odometry.inputs.images import read_mask
    from ite_odometry.recordings.replay import replay
    from ite_odometry.recordings.trajectory import matched, trajectory_error_m
    from ite_odometry.tracking.tracker import Tracker

    mask = read_mask(args.mask) if args.mask else None
    robot = load_robot(args.description) if args.description else None
    tracker = Estimator(robot, mask=mask) if robot else Tracker(mask=mask)
    with progress(total=recording.expected_frames, description="tracking", unit="frame") as bar:
        result = replay(recording.frames, tracker, bar.update)
    warnings = [*recording.warnings, *result.warnings]
    _warn(warnings)
    compared = recording.truth and matched(result.trajectory, recording.truth)
    if args.out:
        result.trajectory.write(args.out)
    if args.plot:
        from ite_odometry.recordings.plot import plot_replay

        plot_replay(args.plot, result, compared[1] if compared else None)
    states = Counter(verdict.state.name for verdict in result.verdicts)
    summary = {
        "frames": len(result.verdicts),
        "lost_frames": states["LOST"],
        "degraded_frames": states["DEGRADED"],
        "reasons": dict(Counter(verdict.reason for verdict in result.verdicts if verdict.reason)),
        "displacement": result.trajectory.positions_m[-1],
        "trajectory_error": trajectory_error_m(*compared) if compared else None,
        "ms_per_frame": result.ms_per_frame,
        "warnings": warnings,
    }
    emit(args, summary, _describe(summary))


def _check_outputs(args: argparse.Namespace, recording: Recording) -> None:
    from ite_core.files.atomic import check_writable

    if args.plot and args.plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise IteError(f"--plot {args.plot} must end in {', '.join(_PLOT_SUFFIXES)}")
    inputs = [args.recording, *(args.recording / name for name in (*_TUM_FILES, "metadata.yaml"))]
    inputs += filter(None, (args.mask, args.description))
    taken = {path.resolve() for path in (*inputs, *recording.image_paths)}
    for output in filter(None, (args.out, args.plot)):
        if output.resolve() in taken or output.suffix in _BAG_SUFFIXES:
            raise IteError(f"{output} would replace an input or another output: rename it")
        check_writable(output)
        taken.add(output.resolve())


def _open(args: argparse.Namespace) -> Recording:
    path, lens = args.recording, _lens(args.intrinsics)
    if not path.exists():
        raise IteError(f"{path} does not exist: check the path")
    if (path / "rgb.txt").exists() or (path / "depth.txt").exists():
        from ite_odometry.recordings.tum import open_tum

        return open_tum(path, lens, args.depth_scale, args.max_stamp_difference)
    if not (path / "metadata.yaml").exists() and path.suffix not in _BAG_SUFFIXES:
        raise IteError(
            f"{path} is not a recording: name a folder with rgb.txt and depth.txt, "
            "a rosbag's folder, or a .mcap, .db3 or .bag file"
        )
    _require("open3d", "rosbags")
    from ite_odometry.recordings.bag import open_bag
    from ite_odometry.settings import CameraSettings

    wanted = CameraSettings(
        color_topic=args.color_topic,
        depth_topic=args.depth_topic,
        camera_info_topic=args.camera_info_topic,
        depth_info_topic=args.depth_info_topic,
        max_stamp_difference_s=args.max_stamp_difference,
    )
    return open_bag(path, wanted, lens)


def _lens(words: list[str] | None) -> Lens | None:
    from ite_core.files.tables import is_number, parse_number
    from ite_odometry.recordings.tum import checked_lens, read_lens

    if words is None:
        return None
    fields = " ".join(words).replace(",", " ").split()
    if len(words) == 1 and fields and not is_number(fields[0]):
        return read_lens(Path(words[0]))
    return checked_lens([parse_number(field, "--intrinsics") for field in fields], "--intrinsics")


def _require(*modules: str) -> None:
    for module in modules:
        try:
            importlib.import_module(module)
        except (ImportError, OSError) as error:
            from ite_odometry.checks import import_remedy

            remedy = import_remedy(str(error))
            raise IteError(f"cannot load {module} ({error}): {remedy}") from None


def _warn(problems: list[str]) -> None:
    for problem in problems[:_MAX_WARNINGS]:
        print(f"warning: {problem}", file=sys.stderr)
    if len(problems) > _MAX_WARNINGS:
        print(f"warning: and {len(problems) - _MAX_WARNINGS} more like these", file=sys.stderr)


def _describe(summary: dict[str, Any]) -> str:
    x, y, z = summary["displacement"]
    reasons = ", ".join(f"{reason}: {count}" for reason, count in summary["reasons"].items())
    lines = [
        f"{summary['frames']} frames, {summary['ms_per_frame']:.1f} ms each: "
        f"{summary['lost_frames']} lost, {summary['degraded_frames']} degraded"
        + (f" ({reasons})" if reasons else ""),
        f"displacement: {x:+.3f} m right, {y:+.3f} m down, {z:+.3f} m forward",
    ]
    if summary["trajectory_error"] is not None:
        lines.append(f"error against groundtruth.txt: {1e3 * summary['trajectory_error']:.1f} mm")
    return "\n".join(lines)
