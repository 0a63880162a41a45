"""What `make setup` runs: it finds a supported Python, and hands over to install.py.

Any Python since 2.7 can run this file, so that an old one gets advice and not a syntax error.
"""

import os
import subprocess
import sys

# With a sourced ROS, only the Python that its rclpy was built for will do.
PROBE = """
import sys, install
assert sys.version_info[:2] in ((3, 11), (3, 12))
if install.sourced_ros():
    import rclpy.node
"""
SCRIPTS = os.path.dirname(os.path.abspath(__file__))

try:
    with open(os.devnull, "w") as nowhere:
        for python in (sys.executable, "/usr/bin/python3", "python3.11", "python3.12"):
            try:
                failed = subprocess.call([python, "-B", "-c", PROBE], cwd=SCRIPTS, stderr=nowhere)
            except OSError:
                continue
            if not failed:
                os.execvp(python, [python, os.path.join(SCRIPTS, "install.py")] + sys.argv[1:])
except KeyboardInterrupt:
    sys.exit("setup: interrupted")
sys.exit(
    "setup: found no Python 3.11 or 3.12 (if a ROS is sourced, it must be the one that ROS uses);"
    " name one with `make PYTHON=/its/path`"
)
