"""`ite stack teleop`: drives a running stack from the keyboard."""

import os
import select
import shutil
import sys
import termios
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from geometry_msgs.msg import Twist, TwistStamped
from ite_msgs.msg import AdaptationStatus, Capability
from ite_msgs.srv import SetDamage
from std_srvs.srv import Trigger

from ite_adaptation_node.ros.connection import Connection
from ite_core.errors import IteError
from ite_ros_support.qos import LATCHED

KEYS = """\
Hold a key to move; the robot stops when you let go.
  q w e   curve left, forward, curve right      + -    faster, slower
  a s d   turn left, back, turn right           space  stop, and cancel any adaptation
  z   c   step left, step right                 x      quit (the arrow keys drive too)"""
SIMULATION_KEYS = "  0 to 7  break that leg, or repair it          r      repair everything"
# forward, sideways and turn, as shares of what the robot can do
MOVES: dict[str, tuple[float, float, float]] = {
    "w": (1, 0, 0),
    "s": (-1, 0, 0),
    "a": (0, 0, 1),
    "d": (0, 0, -1),
    "q": (1, 0, 0.5),
    "e": (1, 0, -0.5),
    "z": (0, 1, 0),
    "c": (0, -1, 0),
}
ARROWS = {
    f"\x1b{mode}{code}": key for mode in "[O" for code, key in zip("ABCD", "wsda", strict=True)
}
# A terminal tells of no release. A key counts as held until it should have repeated.
FIRST_REPEAT_S, REPEAT_S = 0.7, 0.25
PERIOD_S = 0.05
SET_DAMAGE = "sim_bridge/set_damage"


def teleop(ros: Connection) -> None:
    if not sys.stdin.isatty():
        raise IteError(
            "teleop reads a keyboard, so it needs a terminal; a script can publish cmd_vel"
        )
    remote = Remote(ros)
    with _keys_at_once():
        try:
            print(KEYS + ("\n" + SIMULATION_KEYS) * remote.is_simulated, file=sys.stderr)
            while remote.step(_read_keys()):
                width = shutil.get_terminal_size().columns - 1
                print(f"\r\x1b[K{remote.summary()[:width]}", end="", file=sys.stderr, flush=True)
        finally:
            remote.let_go()
            with suppress(OSError):  # The terminal may be gone.
                print(file=sys.stderr)


class Remote:
    def __init__(self, ros: Connection) -> None:
        self._ros, node = ros, ros.node
        self._heard: dict[type, AdaptationStatus | Capability] = {}
        for kind, topic in ((AdaptationStatus, "status"), (Capability, "capability")):
            node.create_subscription(kind, f"adaptation/{topic}", self._hear, LATCHED)
        ros.expect(lambda: len(self._heard) == 2, "adaptation/capability")
        name = node.resolve_topic_name("cmd_vel")
        ros.expect(lambda: self._adaptation_types(name), "cmd_vel")
        self._stamped = "geometry_msgs/msg/TwistStamped" in self._adaptation_types(name)
        self._cmd_vel = node.create_publisher(
            TwistStamped if self._stamped else Twist, "cmd_vel", 1
        )
        self._damage = node.create_client(SetDamage, SET_DAMAGE)
        self.is_simulated = ros.spin_until(self._damage.service_is_ready, 1.0)
        self._share, self._note = 0.8, ""
        self._key, self._held_until_s = "", 0.0

    def step(self, keys: str) -> bool:
        """False to quit."""
        for key in keys:
            if key in "x\x04":
                return False
            try:
                self._press(key)
            except IteError as error:
                self._note = str(error)
        if self._key and time.monotonic() < self._held_until_s:
            self._send(*self._command())
        else:
            self.let_go()
        self._ros.spin_until(lambda: False, 0.001)
        return True

    def let_go(self) -> None:
        if self._key:
            self._key = ""
            self._send(0.0, 0.0, 0.0)

    def summary(self) -> str:
        status, able = self._heard[AdaptationStatus], self._heard[Capability]
        alive = self._cmd_vel.get_subscription_count()
        doing = f"{status.state}: {status.reason}" if alive else "the adaptation node is gone"
        parts = (f"{self._share:.0%} of {able.forward_m_s:.2f} m/s", self._note, doing)
        return " | ".join(filter(None, parts))

    def _adaptation_types(self, topic: str) -> list[str]:
        readers = self._ros.node.get_subscriptions_info_by_topic(topic)
        return [each.topic_type for each in readers if each.node_name == "adaptation"]

    def _hear(self, message: AdaptationStatus | Capability) -> None:
        self._heard[type(message)] = message

    def _press(self, key: str) -> None:
        if key in MOVES:
            self._held_until_s = time.monotonic() + (
                REPEAT_S if key == self._key else FIRST_REPEAT_S
            )
            self._key = key
            return
        if key in "+=-":
            self._share = min(max(self._share + (-0.1 if key == "-" else 0.1), 0.1), 1.0)
            return
        self.let_go()  # Any other key stops the robot.
        if key == " ":
            self._ros.call(Trigger, "adaptation/cancel", is_stop=True)
        elif key in "r01234567" and self._damage.service_is_ready():
            self._change_damage(key)

    def _change_damage(self, key: str) -> None:
        # A cancel tells the node that a person is there, so it allows new adaptations in a row.
        self._ros.call(Trigger, "adaptation/cancel")
        damages = []
        if key != "r":
            now = self._ros.call(SetDamage, SET_DAMAGE, add=True).damages
            damages = [name for name in now if not name.startswith(f"leg{key}")]
            damages += [f"leg{key}:removed"] * (len(damages) == len(now))
        self._note = self._ros.call(SetDamage, SET_DAMAGE, damages=damages).message

    def _command(self) -> tuple[float, float, float]:
        able, (forward, sideways, turn) = self._heard[Capability], MOVES[self._key]
        # While it has no gait it can do nothing, but it must be asked to move to find one.
        speed_m_s = max(able.forward_m_s, 0.05)
        turn_rad_s = max(able.turn_left_rad_s, able.turn_right_rad_s, 0.2)
        if turn and not forward and not able.turns_on_the_spot:
            forward = min(able.min_turn_radius_m * turn_rad_s / speed_m_s, 1.0)
        share = self._share
        return share * forward * speed_m_s, share * sideways * speed_m_s, share * turn * turn_rad_s

    def _send(self, forward_m_s: float, sideways_m_s: float, turn_rad_s: float) -> None:
        twist = Twist()
        twist.linear.x, twist.linear.y, twist.angular.z = forward_m_s, sideways_m_s, turn_rad_s
        self._cmd_vel.publish(TwistStamped(twist=twist) if self._stamped else twist)


@contextmanager
def _keys_at_once() -> Iterator[None]:
    before = termios.tcgetattr(sys.stdin)
    try:
        tty.setcbreak(sys.stdin)
        yield
    finally:
        with suppress(termios.error):
            termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, before)


def _read_keys() -> str:
    """What was typed within one period. A closed terminal reads as quit."""
    if not select.select([sys.stdin], [], [], PERIOD_S)[0]:
        return ""
    try:
        text = os.read(sys.stdin.fileno(), 256).decode(errors="ignore") or "x"
    except OSError:
        return "x"
    for sequence, key in ARROWS.items():
        text = text.replace(sequence, key)
    # The digits in another key's escape sequence must not break a leg.
    return "\x1b" if "\x1b" in text else text.lower()
