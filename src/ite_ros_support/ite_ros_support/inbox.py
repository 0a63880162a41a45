"""Holds a topic's messages for a definite tick, whenever DDS delivers them."""

from collections import deque
from collections.abc import Callable
from typing import Any

from ite_ros_support.conversions import NS_PER_S, stamp_to_ns

# The oldest go first, as in DDS, when a publisher outside the lockstep outlasts a held clock.
MAX_WAITING = 64


class Inbox:
    """`sent_ns` is the stamp of the sender's last message, or None outside the lockstep."""

    def __init__(self, topic: str, callback: Callable[[Any], None]) -> None:
        self.topic, self.callback = topic, callback
        self._waiting: deque[tuple[int, Any]] = deque(maxlen=MAX_WAITING)
        self._seen_ns = 0

    def put(self, message: Any) -> None:
        stamp_ns = stamp_to_ns(message.header.stamp)
        self._waiting.append((stamp_ns, message))
        self.skip_to(stamp_ns)

    def skip_to(self, stamp_ns: int) -> None:
        """Wait no longer for messages up to this stamp."""
        self._seen_ns = max(self._seen_ns, stamp_ns)

    def is_behind(self, sent_ns: int | None) -> bool:
        return sent_ns is not None and self._seen_ns < sent_ns

    def collect(self, now_ns: int, sent_ns: int | None) -> list[tuple[int, Any]]:
        """The stamps and messages that belong to this tick."""
        due = []
        while self._waiting and not _is_early(self._waiting[0][0], now_ns, sent_ns):
            due.append(self._waiting.popleft())
        return due


def _is_early(stamp_ns: int, now_ns: int, sent_ns: int | None) -> bool:
    """Whether the message comes from a tick that its sender has not yet finished.

    A stamp far from now is from a publisher outside the lockstep, and is never held back.
    """
    return sent_ns is not None and stamp_ns > sent_ns and abs(stamp_ns - now_ns) < NS_PER_S
