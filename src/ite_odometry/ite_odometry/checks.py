"""What `ite doctor` checks for the odometry."""

from collections.abc import Iterator

from ite_core.doctor import CLASH_REMEDY, Check, Subject, import_problem, version_clash

_APT_PACKAGES = {"libusb": "libusb-1.0-0", "libGL.": "libgl1", "libEGL": "libegl1"}


def checks(_: Subject) -> Iterator[Check]:
    problem = import_problem("open3d")
    remedy = import_remedy(problem or "")
    if problem and ".so" not in problem and (clash := version_clash("blinker")):
        problem, remedy = f"{problem}; {clash}", CLASH_REMEDY
    yield Check("system libraries", problem is None, problem or "Open3D loads", remedy, "stack")


def import_remedy(problem: str) -> str:
    """What to do about this message from a failed import of Open3D or rosbags."""
    if "No module named" in problem:
        return "run `make setup`, or `pip install '.[odometry]'` in the checkout"
    missing = [package for library, package in _APT_PACKAGES.items() if library in problem]
    return f"run `sudo apt install {' '.join(missing or _APT_PACKAGES.values())}`"
