"""Runs one cancellable job beside the control loop."""

import contextlib
import os
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Result = TypeVar("Result")
Spend = Callable[[float], None]

# What a second of thinking buys in simulated time: about what two desktop cores do.
SIMULATED_S_PER_S = 50_000.0
_NICENESS = 10


class _CancelledError(Exception):
    pass


class Thought(Generic[Result]):
    """`job(spend)` runs in a thread of low priority, and tells `spend` each simulated second.

    With `charged`, the result comes when the robot's clock has paid for those seconds, however
    fast this computer is, so that simulated runs repeat exactly.
    """

    def __init__(self, job: Callable[[Spend], Result], now_s: float, *, charged: bool) -> None:
        self.started_s, self._charged = now_s, charged
        self._progress = threading.Condition()
        self._spent_s, self._cancelled, self._done = 0.0, False, False
        self._result: Result | None = None
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(job,), name="thought", daemon=True)
        self._thread.start()

    def result(self, now_s: float) -> Result | None:
        """None while it still thinks. Raises what the job raised."""
        paid_s = (now_s - self.started_s) * SIMULATED_S_PER_S
        with self._progress:
            if self._charged:
                self._progress.wait_for(lambda: self._done or self._spent_s > paid_s)
            if not self._done or (self._charged and self._spent_s > paid_s):
                return None
        if self._error:
            raise self._error
        return self._result

    def cancel(self, wait_s: float = 0.0) -> None:
        self._cancelled = True
        self._thread.join(wait_s)

    def _spend(self, simulated_s: float) -> None:
        if self._cancelled:
            raise _CancelledError
        with self._progress:
            self._spent_s += simulated_s
            self._progress.notify_all()

    def _run(self, job: Callable[[Spend], Result]) -> None:
        # On Linux a thread has a priority of its own, which the engine's threads inherit.
        with contextlib.suppress(OSError):
            if not self._charged:
                os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _NICENESS)
        try:
            self._result = job(self._spend)
        except Exception as error:
            self._error = error
        with self._progress:
            self._done = True
            self._progress.notify_all()
