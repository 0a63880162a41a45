"""Installs the system libraries, fills .venv/ and runs colcon. It needs only the standard library.

Python packages go into .venv/ alone, so the system's Python stays as it is.
"""

import ctypes.util
import importlib.util
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
VENV_PYTHON = VENV / "bin" / "python"
PYTHON_INCLUDE = sysconfig.get_path("include")
# Debian package: the shared library that Open3D or the ROS wheels load from it
LIBRARIES = {
    "libusb-1.0-0": "usb-1.0",
    "libgl1": "GL",
    "libegl1": "EGL",
    "libgomp1": "gomp",
    "libidn2-0": "idn2",
}
# ROS generates C code for a package's own messages.
TOOLS = ("g++", "cmake")


def say(message: str) -> None:
    print(f"setup: {message}", flush=True)


def run(*command: object, env: dict[str, str] | None = None) -> bool:
    """The command has a session of its own, so Ctrl-C ends it without its traceback."""
    words = list(map(str, command))
    with subprocess.Popen(
        words, cwd=ROOT, env=env, stdin=subprocess.DEVNULL, start_new_session=True
    ) as process:
        try:
            return process.wait() == 0
        except KeyboardInterrupt:
            os.killpg(process.pid, signal.SIGTERM)
            raise


def ask(python: object, code: str) -> str | None:
    """What this Python prints for the code, or None if it fails or is absent."""
    try:
        done = subprocess.run([str(python), "-c", code], capture_output=True, text=True)
    except OSError:
        return None
    return done.stdout.strip() if done.returncode == 0 else None


def sourced_ros(package: str = "rclpy") -> bool:
    """Whether a ROS installation with this package, other than our own, has been sourced."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return any(
        (prefix / "share" / package).is_dir()
        and prefix != VENV.resolve()
        and not prefix.is_relative_to(ROOT / "install")
        for prefix in (Path(each).resolve() for each in prefixes)
    )


def install_system_packages() -> None:
    missing = [name for name, library in LIBRARIES.items() if not ctypes.util.find_library(library)]
    missing += [tool for tool in TOOLS if not shutil.which(tool)]
    if not importlib.util.find_spec("ensurepip"):
        missing.append(f"python{sysconfig.get_python_version()}-venv")
    if not Path(PYTHON_INCLUDE, "Python.h").exists():
        missing.append(f"python{sysconfig.get_python_version()}-dev")
    if not missing:
        return
    names = " ".join(missing)
    sudo = ["sudo"] if os.geteuid() else []
    if not all(shutil.which(tool) for tool in [*sudo, "apt-get"]):
        sys.exit(f"setup: install these Debian packages, or your system's equivalents: {names}")
    say(f"installing system packages with {' '.join([*sudo, 'apt-get'])}: {names}")
    # Not through `run`: sudo needs the terminal.
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.call([*apt, "update"])
    if subprocess.call([*apt, "install", "--yes", "--no-install-recommends", *missing]):
        sys.exit(f"setup: apt-get failed; install these yourself and run make again: {names}")


def robot_requirements() -> list[str]:
    """The project's dependencies and the odometry's, less the simulator."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["odometry"]
    return [each for each in wanted if not each.startswith("pybullet")]


def make_environment(*, for_robot: bool = False) -> None:
    use_sourced = sourced_ros()
    install_system_packages()
    create_venv(sees_system=use_sourced)
    requirements = robot_requirements() if for_robot else ["--editable", ".[test]"]
    # Numba cannot be imported beside the coverage 7.4.4 that Ubuntu 24.04 installs with colcon.
    requirements += ["colcon-common-extensions", "coverage>=7.6.1"]
    if use_sourced:
        say("using the ROS that is sourced")
        # Its message libraries were compiled against this NumPy.
        if numpy_version := ask(sys.executable, "import numpy; print(numpy.__version__)"):
            requirements.append(f"numpy=={numpy_version}")
    else:
        requirements += ["--requirement", "scripts/ros-wheels.txt"]
    say(
        "installing into .venv/: this project, NumPy, SciPy, Numba, Open3D, dynamixel-sdk, colcon"
        + ("" if for_robot else ", PyBullet, MuJoCo, the test tools")
        + ("" if use_sourced else ", ROS 2 Jazzy")
    )
    if not for_robot and (sys.version_info[1], os.uname().machine) != (11, "x86_64"):
        say("PyBullet may have to be compiled here, which takes some minutes")
    install(*requirements, sees_system=use_sourced)
    if for_robot:
        install("--no-deps", "--editable", ".", sees_system=use_sourced)
    if not use_sourced:
        repair_wheels()


def create_venv(*, sees_system: bool) -> None:
    """One that was cut short is made anew."""
    settings = VENV / "pyvenv.cfg"
    wanted = (
        f"include-system-site-packages = {str(sees_system).lower()}",
        f"version = {sysconfig.get_python_version()}.",
    )
    if settings.exists() and not all(line in settings.read_text() for line in wanted):
        if ask(VENV_PYTHON, "import ite_core") is not None:
            sys.exit(
                "setup: .venv/ was made for another Python, or with another ROS sourced;"
                " source what was sourced then, or start again with `make clean`"
            )
        shutil.rmtree(VENV)
    if ask(VENV_PYTHON, "import pip.__main__") is None:
        shared = ["--system-site-packages"] if sees_system else []
        if not run(sys.executable, "-m", "venv", "--clear", *shared, VENV):
            sys.exit("setup: could not create .venv/; see the message above")


def install(*requirements: str, sees_system: bool) -> None:
    pip = [VENV_PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    uv = [VENV / "bin" / "uv", "pip", "install", "--quiet", "--compile-bytecode"]
    # uv is many times faster. But it would hide the packages that ROS brought behind newer ones,
    # and it does not read pip's settings for mirrors and proxies.
    if not sees_system and run(*pip, "uv") and run(*uv, "--python", VENV_PYTHON, *requirements):
        return
    if not run(*pip, "--no-warn-conflicts", *requirements):
        sys.exit("setup: the Python packages could not be installed; see the message above")


def repair_wheels() -> None:
    """The wheels' CMake files name include folders of the machine that built them."""
    numpy_include = ask(VENV_PYTHON, "import numpy; print(numpy.get_include())") or ""
    for path in (VENV / "share").glob("*/cmake/*.cmake"):
        text = path.read_text()
        repaired = re.sub(
            r'/opt/python/cp[^";]*include[^";]*',
            lambda found: numpy_include if "numpy" in found[0] else PYTHON_INCLUDE,
            text,
        )
        if repaired != text:
            path.unlink()  # it may be a hard link into uv's cache
            path.write_text(repaired)


def build() -> None:
    env = dict(os.environ, PATH=f"{VENV / 'bin'}{os.pathsep}{os.environ['PATH']}")
    env["MAKEFLAGS"] = f"-j{os.cpu_count()}"  # the outer make's would allow a single job
    on_wheels = (VENV / "share" / "rclpy").is_dir()
    if on_wheels:
        env.update(AMENT_PREFIX_PATH=str(VENV), CMAKE_PREFIX_PATH=str(VENV))
    folders = ["src"] if sourced_ros("tf2_msgs") and not on_wheels else ["src", "scripts/tf2_msgs"]
    # colcon links each data file, and fails on the link to one that has since been deleted.
    for link in ROOT.glob("build/*/config/*"):
        if not link.exists():
            link.unlink()
    say("building the ROS packages into install/ with colcon")
    colcon = [VENV_PYTHON, "-m", "colcon", "--log-level", "error", "build"]
    colcon += ["--base-paths", *folders, "--symlink-install"]
    cmake = [f"-DPython3_EXECUTABLE={VENV_PYTHON}", "-DBUILD_TESTING=OFF", "-Wno-dev"]
    if not run(*colcon, "--cmake-force-configure", "--cmake-args", *cmake, env=env):
        sys.exit("setup: the colcon build failed; see above, or start again with `make clean`")


def main(step: str) -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        if step == "build":
            build()
        else:
            make_environment(for_robot=step == "robot-environment")
    except KeyboardInterrupt:
        say("interrupted; the same command goes on from here")
        sys.exit(130)


if __name__ == "__main__":
    main(sys.argv[1])
