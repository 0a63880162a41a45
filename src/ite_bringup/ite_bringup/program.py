"""One process of a stack, and what to do when it ends."""

import signal
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ite_bringup.parameters import ros_value

# The status of a node that refuses its configuration.
REFUSED = 2
RESPAWN_DELAY_S = 0.5
MAX_CRASHES, CRASH_WINDOW_S = 5, 120.0


@dataclass
class Program:
    name: str
    command: list[str]
    # The package and executable that `ros2 launch` prefers to `command`.
    installed_as: tuple[str, str] | None = None
    is_node: bool = True
    parameters: dict[str, Any] = field(default_factory=dict)
    remappings: dict[str, str] = field(default_factory=dict)
    namespace: str = ""
    respawn: bool = False
    # The stack is useless without it, and it cannot be started again.
    required: bool = False
    # Simulated hardware outlasts the driver, which has to bring it to rest.
    ends_last: bool = False

    def move_to(self, namespace: str, *, has_own_clock: bool) -> None:
        """Robots share frame names, and each simulation has its time: so these topics move too."""
        self.namespace = namespace
        if namespace:
            for topic in ("tf", "tf_static", *(["clock"] if has_own_clock else [])):
                self.remappings[f"/{topic}"] = f"/{namespace}/{topic}"

    def ros_arguments(self) -> list[str]:
        words = []
        for source, target in self.remappings.items():
            words += ["-r", f"{source}:={target}"]
        for name, value in self.parameters.items():
            words += ["-p", f"{name}:={ros_value(value)}"]
        return words

    def command_line(self) -> list[str]:
        if not self.is_node:
            return self.command
        return [
            *self.command,
            "--ros-args",
            "-r",
            f"__ns:=/{self.namespace}",
            *self.ros_arguments(),
        ]


class RestartPolicy:
    """Decides whether the end of a program is the end of the stack."""

    def __init__(self, program: Program, clock: Callable[[], float] = time.monotonic) -> None:
        self._program, self._clock = program, clock
        self._crashes_s: list[float] = []

    def why_fatal(self, status: int) -> str | None:
        program, now_s = self._program, self._clock()
        if status == REFUSED and program.installed_as:
            return f"{program.name} cannot run"
        if program.required:
            return f"{program.name} {describe_exit(status)}"
        if status > 0 or -status in (signal.SIGSEGV, signal.SIGABRT, signal.SIGILL):
            self._crashes_s = [at for at in self._crashes_s if now_s - at < CRASH_WINDOW_S]
            self._crashes_s.append(now_s)
        if len(self._crashes_s) >= MAX_CRASHES:
            return f"{program.name} crashed {MAX_CRASHES} times within {CRASH_WINDOW_S:.0f} s"
        return None


def describe_exit(status: int) -> str:
    return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
