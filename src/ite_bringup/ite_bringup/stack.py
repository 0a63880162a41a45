"""Runs a plan without `ros2 launch`: starts its processes, brings them back, and ends them."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Self, TextIO

from ite_bringup.domain import PrivateDomain
from ite_bringup.plan import Plan
from ite_bringup.process import ask_to_end, start_process, wait_or_kill
from ite_bringup.program import RESPAWN_DELAY_S, Program, RestartPolicy, describe_exit
from ite_core.errors import IteError, unknown_choice

POLL_S = 0.05


class _Child:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.restarts = RestartPolicy(program)
        self.process: subprocess.Popen[str] | None = None
        self.reader = threading.Thread()
        self.start_at_s: float | None = 0.0
        self.last_error = ""


class Stack:
    """`with Stack("sim", {"damage": "C4"}) as stack:` leaves no process, however it is left.

    `private` confines it to loopback and a ROS domain of its own, `stack.domain`. The nodes'
    output goes to the file `log`, or else to stderr.
    """

    def __init__(
        self,
        kind: str,
        arguments: Mapping[str, object] | None = None,
        *,
        private: bool = False,
        log: str | os.PathLike[str] | None = None,
    ) -> None:
        given = {name: str(value) for name, value in (arguments or {}).items()}
        if private:
            given.setdefault("robot_model", "false")  # nobody is there to look at it
        if kind == "gazebo":
            kind, given = "sim", given | {"simulator": "gazebo"}
        self.domain = PrivateDomain(None if private else _present_domain())
        try:
            self.plan = Plan(kind, given, self.domain.environment() if private else os.environ)
        except BaseException:
            self.domain.release()
            raise
        self._children = {program.name: _Child(program) for program in self.plan.programs}
        self._log_path = log
        self._failure: str | None = None
        self._started, self._stopping = threading.Event(), threading.Event()
        self._lock = threading.Lock()
        # Children follow the thread that started them, so one thread starts them all.
        self._supervisor = threading.Thread(target=self._supervise, daemon=True)

    def __enter__(self) -> Self:
        self._log: TextIO = sys.stderr
        if self._log_path:
            try:
                self._log = Path(self._log_path).open("a", encoding="utf-8")
            except OSError as error:
                self._release()
                raise IteError(f"cannot write {self._log_path}: {error.strerror}") from None
        self._supervisor.start()
        self._started.wait()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        while self._supervisor.is_alive():
            try:
                self._supervisor.join(POLL_S)
            except KeyboardInterrupt:
                self._say("stack", "still bringing the robot to rest")
        self._release()
        if self._log_path:
            self._log.close()

    def pids(self) -> dict[str, int]:
        """The processes that are running."""
        processes = {name: child.process for name, child in self._children.items()}
        return {name: each.pid for name, each in processes.items() if each and each.poll() is None}

    def kill(self, name: str) -> None:
        """SIGKILL, as in a crash. The node comes back by itself, unless respawn:=false."""
        if process := self._child(name).process:
            process.kill()
            process.wait()

    def restart(self, name: str) -> None:
        """Start a node that has died; one that is running is killed first."""
        child = self._child(name)
        with self._lock:
            self.kill(name)
            child.process, child.start_at_s = None, 0.0

    def check(self) -> None:
        """Raise IteError if the stack has given up."""
        if self._failure:
            raise IteError(self._failure)

    def wait(self, timeout_s: float | None = None) -> None:
        """Return after `timeout_s`, or raise as soon as the stack gives up."""
        self._stopping.wait(timeout_s)
        self.check()

    def _release(self) -> None:
        self.plan.close()
        self.domain.release()

    def _child(self, name: str) -> _Child:
        if name not in self._children:
            raise unknown_choice("node", name, self._children)
        return self._children[name]

    def _supervise(self) -> None:
        try:
            while not self._stopping.is_set():
                with self._lock:
                    for child in self._children.values():
                        self._tend(child)
                self._started.set()
                self._stopping.wait(POLL_S)
        except OSError as error:
            self._failure = f"cannot start the stack: {error}"
        finally:
            self._started.set()
            self._stopping.set()
            for last in (False, True):
                self._end([c for c in self._children.values() if c.program.ends_last == last])

    def _tend(self, child: _Child) -> None:
        if child.process and (status := child.process.poll()) is not None:
            child.reader.join(1.0)
            child.process = None
            self._on_death(child, status)
        if child.start_at_s is not None and time.monotonic() >= child.start_at_s:
            child.start_at_s, child.last_error = None, ""
            command = child.program.command_line()
            child.process = start_process(command, self.plan.environment, subprocess.PIPE)
            output = child.process.stdout
            child.reader = threading.Thread(target=self._relay, args=(child, output), daemon=True)
            child.reader.start()

    def _on_death(self, child: _Child, status: int) -> None:
        if cause := child.restarts.why_fatal(status):
            detail = child.last_error.removeprefix("error: ")
            self._failure = self._failure or (f"{cause}: {detail}" if detail else cause)
            self._stopping.set()
            return
        again = "; starting it again" if child.program.respawn else ""
        self._say("stack", f"{child.program.name} {describe_exit(status)}{again}")
        if child.program.respawn:
            child.start_at_s = time.monotonic() + RESPAWN_DELAY_S

    def _end(self, children: list[_Child]) -> None:
        running = [(child, child.process) for child in children if child.process]
        for _, process in running:
            ask_to_end(process)
        for child, process in running:
            wait_or_kill(process)
            child.reader.join(1.0)

    def _relay(self, child: _Child, output: TextIO) -> None:
        with output:
            for line in map(str.rstrip, output):
                if not child.last_error.startswith("error: "):
                    child.last_error = line or child.last_error
                if child.program.ends_last and self._stopping.is_set() and "[WARN]" in line:
                    continue  # the simulator misses the nodes that were told to end
                # A refusal reaches the terminal once, as the stack's own error.
                if self._log_path or not line.startswith("error: "):
                    self._say(child.program.name, line)

    def _say(self, name: str, line: str) -> None:
        try:
            self._log.write(f"[{name}] {line}\n")
            self._log.flush()
        except (OSError, ValueError):
            pass  # a full disk or a closed terminal must not block the nodes' pipes


def _present_domain() -> int:
    text = os.environ.get("ROS_DOMAIN_ID") or "0"
    if not (text.isascii() and text.isdigit() and int(text) <= 232):
        raise IteError(f"ROS_DOMAIN_ID is {text[:20]!r}: set it to a number from 0 to 232")
    return int(text)
