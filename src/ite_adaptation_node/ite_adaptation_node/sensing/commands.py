"""The velocity that cmd_vel asks for now."""

import math

from ite_adaptation_node.settings import Settings
from ite_core.tasks.legged.pilot import Twist


class Commands:
    """After a stop, a sender that goes on sending must let go before it is followed again.

    To let go is to send a zero, or nothing for `cmd_vel_timeout_s`.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._latest: Twist | None = None
        self._heard_s = -math.inf
        self._must_let_go = False
        self._news = False

    def hear(self, now_s: float, twist: Twist) -> None:
        was_silent = self._is_silent(now_s)
        moves = any(twist) and all(map(math.isfinite, twist))
        # Only the first of a stream of zeros is a request: an idle joystick sends them for ever.
        is_request = moves or was_silent or self._latest is not None
        self._must_let_go &= moves and not was_silent
        self._news |= is_request and not self._must_let_go
        self._latest, self._heard_s = twist if moves else None, now_s

    def wanted(self, now_s: float) -> Twist | None:
        """None means stand."""
        return None if self.ignored(now_s) or self._is_silent(now_s) else self._latest

    def ignored(self, now_s: float) -> bool:
        return self._must_let_go and self._latest is not None and not self._is_silent(now_s)

    def take_request(self) -> bool:
        """Whether a sender has asked to move or to stop since the last call."""
        news, self._news = self._news, False
        return news

    def wait_for_let_go(self, now_s: float) -> None:
        self._must_let_go = self._latest is not None and not self._is_silent(now_s)
        self._news = False

    def _is_silent(self, now_s: float) -> bool:
        return not 0 <= now_s - self._heard_s <= self._settings.cmd_vel_timeout_s
