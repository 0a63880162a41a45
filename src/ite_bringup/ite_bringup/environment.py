"""Lets `ite stack` work in a shell in which nothing is sourced."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

from ite_bringup.locations import checkout
from ite_core.errors import IteError

_RESTARTED = "_ITE_WORKSPACE_SOURCED"


def require_ros() -> None:
    """Return if ROS and ite_msgs can be imported; else run this command again with install/.

    It takes a new process, because the loader reads LD_LIBRARY_PATH only once.
    """
    if not _is_ready():
        environment = ros_environment() | {_RESTARTED: "1"}
        sys.stdout.flush()
        os.execve(sys.executable, sys.orig_argv, environment)


def ros_environment() -> dict[str, str]:
    """The environment in which a child can import ROS and ite_msgs."""
    if _is_ready():
        return dict(os.environ)
    workspaces = [root / "install" for root in (checkout(), Path(sys.prefix).parent) if root]
    built = [folder for folder in workspaces if (folder / "ite_msgs").is_dir()]
    if not built or _RESTARTED in os.environ:
        lacking = "the built ite_msgs" if _has("rclpy") else "ROS 2 Jazzy"
        raise IteError(
            f"`ite stack` needs {lacking}: run `make setup` in a checkout and use its"
            " .venv/bin/ite, or source a colcon workspace that holds the stack"
        )
    return _sourced_environment(built[0])


def _is_ready() -> bool:
    return _has("rclpy") and _has("ite_msgs") and bool(os.environ.get("AMENT_PREFIX_PATH"))


def _sourced_environment(install: Path) -> dict[str, str]:
    environment = dict(os.environ)
    if (Path(sys.prefix) / "share" / "ament_index").is_dir():  # ROS from wheels
        prefixes = [environment.get("AMENT_PREFIX_PATH"), sys.prefix]
        environment["AMENT_PREFIX_PATH"] = ":".join(filter(None, prefixes))
    # setup.bash also brings in the ROS that the workspace was built on; local_setup.bash does not.
    script = install / ("local_setup.bash" if _has("rclpy") else "setup.bash")
    shell = ["bash", "-c", 'source "$0" >&2 && env -0', str(script)]
    result = subprocess.run(shell, env=environment, capture_output=True, check=False)
    if result.returncode:
        raise IteError(f"cannot source {script}: run `make setup` again")
    entries = (os.fsdecode(entry).partition("=") for entry in result.stdout.split(b"\0") if entry)
    environment = {name: value for name, _, value in entries}
    # colcon's copies of the Python packages must not replace the code that is running.
    environment["PYTHONPATH"] = ":".join(
        part
        for part in environment.get("PYTHONPATH", "").split(":")
        if part and not _is_copy(Path(part), install.parent)
    )
    return environment


def _is_copy(folder: Path, root: Path) -> bool:
    is_built = folder.is_relative_to(root / "install") or folder.is_relative_to(root / "build")
    return is_built and not any(folder.glob("*_msgs"))


def _has(package: str) -> bool:
    found = importlib.util.find_spec(package)
    return found is not None and found.origin is not None
