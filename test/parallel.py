"""What pytest-xdist's workers must agree on. Each runs whole files, in the order set here."""

import fcntl
import os
import subprocess
import sys
from pathlib import Path

import pytest

# Numba keeps what it compiles on disk. Started cold, each worker and node would compile it again.
WARM_UPS = (
    "from ite_core.cli.main import main; main(['walk', '--engine', 'batch'])",
    "import odometry_helpers as h; h.walk(2); from ite_odometry.tracking import warm_up as t;"
    " t.warm_up()",
)


def pytest_sessionstart(session):
    if hasattr(session.config, "workerinput") or not session.config.getoption("numprocesses", None):
        return
    options = {"cwd": Path(__file__).parent, "stdout": subprocess.DEVNULL}
    for process in [subprocess.Popen([sys.executable, "-c", code], **options) for code in WARM_UPS]:
        process.wait()


def pytest_collection_modifyitems(items):
    """The long ROS files go first, so that the workers end together, and real-time ones last."""
    realtime = {item.path for item in items if item.get_closest_marker("realtime")}
    ros = {item.path for item in items if item.get_closest_marker("ros")}
    items.sort(key=lambda item: (item.path in realtime, item.path not in ros))


@pytest.fixture(scope="module", autouse=True)
def turn_on_the_cores(request, tmp_path_factory):
    """A file with a `realtime` test runs alone. The others run side by side."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        yield
        return
    mine = (item for item in request.session.items if item.path == request.path)
    alone = any(item.get_closest_marker("realtime") for item in mine)
    folder = tmp_path_factory.getbasetemp().parent
    with (folder / "cores").open("w") as cores:
        # Whoever waits holds the queue, so that files that can share do not overtake it for ever.
        with (folder / "queue").open("w") as queue:
            fcntl.flock(queue, fcntl.LOCK_EX)
            fcntl.flock(cores, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        yield
        fcntl.flock(cores, fcntl.LOCK_UN)  # a forked child may still have the file open
