"""Child processes that never outlive their parent."""

import contextlib
import ctypes
import os
import signal
import subprocess
from collections.abc import Mapping, Sequence

PR_SET_PDEATHSIG = 1
GRACE_S = 15.0


def start_process(
    command: Sequence[str], environment: Mapping[str, str], output: int | None = None
) -> subprocess.Popen[str]:
    """Start a child that gets SIGTERM when the calling thread ends, even by SIGKILL.

    It has a process group of its own, so that Ctrl-C reaches only the parent, which chooses the
    order. It stays in the session: Linux shares the processor evenly among sessions, so the low
    priority of one node's thinking would mean nothing to a node in another.
    """
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

    def follow_parent() -> None:
        prctl(PR_SET_PDEATHSIG, int(signal.SIGTERM))
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background job ignores it
        if os.getppid() != parent:
            os._exit(1)

    return subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=None if output is None else subprocess.STDOUT,
        text=True,
        errors="replace",
        process_group=0,
        preexec_fn=follow_parent,
    )


def ask_to_end(process: subprocess.Popen[str]) -> None:
    if process.poll() is None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
            os.killpg(process.pid, signal.SIGCONT)


def end_process(process: subprocess.Popen[str], grace_s: float = GRACE_S) -> int:
    """Ask it to end, kill it and its own children if it does not, and return its status."""
    ask_to_end(process)
    return wait_or_kill(process, grace_s)


def wait_or_kill(process: subprocess.Popen[str], grace_s: float = GRACE_S) -> int:
    try:
        return process.wait(grace_s)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        return process.wait()
