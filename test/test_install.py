"""`make setup` before anything is installed."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NOTHING_SOURCED = {name: text for name, text in os.environ.items() if name != "AMENT_PREFIX_PATH"}
OLD_PYTHONS = [
    *filter(None, map(shutil.which, ["/usr/bin/python2.7", "/usr/bin/python3.6"])),
    *map(str, sorted(Path.home().glob(".pyenv/versions/[23].[67].*/bin/python"))),
]


@pytest.fixture
def scripts(tmp_path):
    return shutil.copytree(ROOT / "scripts", tmp_path / "scripts")


@pytest.mark.parametrize("python", OLD_PYTHONS)
def test_an_old_python_hands_over_to_a_supported_one(python, scripts):
    (scripts / "install.py").write_text(
        "import sys\nsourced_ros = bool\nif sys.argv[1:]: print(sys.version_info[1], sys.argv[1])"
    )
    environment = NOTHING_SOURCED | {"PATH": str(Path(sys.executable).parent)}
    done = subprocess.run(
        [python, scripts / "prepare.py", "build"], env=environment, capture_output=True, text=True
    )
    assert done.stdout in ("11 build\n", "12 build\n"), done.stderr


def test_ctrl_c_ends_the_step_and_its_child_without_a_traceback(scripts, tmp_path):
    started = tmp_path / "started"
    colcon = tmp_path / ".venv" / "bin" / "python"
    colcon.parent.mkdir(parents=True)
    colcon.write_text(
        f"#!{sys.executable}\nimport time\nopen({str(started)!r}, 'w')\ntime.sleep(600)"
    )
    colcon.chmod(0o755)
    setup = subprocess.Popen(
        [sys.executable, scripts / "prepare.py", "build"],
        env=NOTHING_SOURCED,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not started.exists() and setup.poll() is None:
        time.sleep(0.05)
    os.killpg(setup.pid, signal.SIGINT)
    output = setup.communicate()[0]  # returns once the child has ended too
    assert (setup.returncode, "Traceback" in output) == (130, False), output
    assert "interrupted" in output
