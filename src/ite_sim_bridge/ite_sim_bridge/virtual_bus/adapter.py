"""A virtual USB adapter: a pseudo-terminal with a chain of servos behind it."""

import contextlib
import fcntl
import math
import os
import select
import struct
import threading
import time
import tty
from pathlib import Path

from ite_core.errors import IteError
from ite_sim_bridge.virtual_bus import packets
from ite_sim_bridge.virtual_bus.chain import Chain

# Without wire timing the adapter itself answers a ping to this id, which no servo may have. A
# driver sends one after each request and so learns, with no timeout, that no more replies come.
ADAPTER_ID = 253
BITS_PER_BYTE = 10
PACKET_GAP_S = 0.1  # servos drop a packet that pauses for longer
_TCGETS2, _TERMIOS2 = 0x802C542A, struct.Struct("40xI")  # Linux; the last field is the baud rate


def _handed_over_s(received_s: float, latency_s: float) -> float:
    """The adapter hands over what it has each time its latency timer runs out."""
    return math.ceil(received_s / latency_s) * latency_s if latency_s else received_s


def _is_left_over(link: Path) -> bool:
    """Whether its terminal is newer than it: the number of a closed one is soon given out again."""
    is_terminal = link.is_symlink() and link.readlink().parent == Path("/dev/pts")
    return is_terminal and link.lstat().st_ctime_ns < link.stat().st_ctime_ns


class Adapter:
    """With `latency_s`, the USB latency timer, replies take their time on the wire; with None they
    come at once, for a simulator whose clock is not the wall's."""

    def __init__(
        self, chain: Chain, link: Path, lock: threading.RLock, latency_s: float | None
    ) -> None:
        self.chain = chain
        self.link = link
        self.latency_s = latency_s
        self.echoes = False  # as a half-duplex circuit on a bare UART does
        self._lock = lock
        self._thread: threading.Thread | None = None

    def plug(self) -> None:
        if self._thread:
            return
        if self.link.exists() and not _is_left_over(self.link):
            raise IteError(f"{self.link} already exists; name another path for the virtual port")
        # Holding the far end open keeps the terminal alive while no driver has it.
        self._wire, self._far_end = os.openpty()
        self._wake, self._waker = os.pipe()
        tty.setraw(self._far_end)
        os.set_blocking(self._wire, False)
        try:
            self.link.unlink(missing_ok=True)  # left by a process that was killed
            self.link.symlink_to(os.ttyname(self._far_end))
        except OSError as error:
            self._close()
            raise IteError(
                f"cannot create {self.link}: {error.strerror}; name a path in a writable folder"
            ) from None
        self._due: list[tuple[float, bytes]] = []
        self._late: list[tuple[float, bytes]] = []
        self._wire_free_s = 0.0
        self._thread = threading.Thread(target=self._serve, name="virtual bus", daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        if self._thread:
            os.write(self._waker, b"x")
            self._thread.join()
            self._thread = None
            self.link.unlink(missing_ok=True)
            self._close()

    def _close(self) -> None:
        for descriptor in (self._wire, self._far_end, self._wake, self._waker):
            os.close(descriptor)

    def _serve(self) -> None:
        reader = packets.InstructionReader()
        last_heard_s = 0.0
        while True:
            ready = select.select([self._wire, self._wake], [], [], self._time_to_next_reply())[0]
            if self._wake in ready:
                return
            if ready:
                if time.monotonic() - last_heard_s > PACKET_GAP_S:
                    reader.forget()
                with contextlib.suppress(BlockingIOError):
                    self._hear(list(reader.feed(os.read(self._wire, 65536))))
                last_heard_s = time.monotonic()
            if self.latency_s is not None:
                self._deliver_what_is_due()

    def _hear(self, instructions: list[packets.Instruction]) -> None:
        (baud,) = _TERMIOS2.unpack(fcntl.ioctl(self._wire, _TCGETS2, bytes(_TERMIOS2.size)))
        heard_s, at_once = time.monotonic(), []
        if self._due and self._wire_free_s > heard_s:
            # The servo that is speaking finishes, and those after it give up their turn.
            self._due = self._due[: 1 + sum(due_s <= heard_s for due_s, _ in self._due)]
            self._wire_free_s = heard_s
        with self._lock:
            for instruction in instructions:
                if self.latency_s is None:
                    at_once += [instruction.packet] * self.echoes
                    at_once += self._answer_at_once(instruction, baud)
                else:
                    self._schedule(instruction, max(baud, 1), heard_s, self.latency_s)
        self._write(b"".join(at_once))

    def _answer_at_once(self, instruction: packets.Instruction, baud: int) -> list[bytes]:
        if instruction[:3] == (1, ADAPTER_ID, packets.PING):
            return [packets.status_packet(1, ADAPTER_ID, 0)]
        # A late reply comes with the first instruction after its time on the simulator's clock.
        now_s = self.chain.servos[0].now_s if self.chain.servos else 0.0
        sent = [data for due_s, data in self._late if due_s <= now_s]
        self._late = [entry for entry in self._late if entry[0] > now_s]
        for reply in self.chain.answer(instruction, baud):
            if reply.late_s:
                self._late.append((now_s + reply.late_s, reply.data))
                break
            sent.append(reply.data)
        return sent

    def _schedule(
        self, instruction: packets.Instruction, baud: int, now_s: float, latency_s: float
    ) -> None:
        byte_s = BITS_PER_BYTE / baud
        end_s = max(now_s, self._wire_free_s) + len(instruction.packet) * byte_s
        if self.echoes:
            self._due.append((_handed_over_s(end_s, latency_s), instruction.packet))
        for reply in self.chain.answer(instruction, baud):
            end_s += reply.delay_s + reply.late_s + len(reply.data) * byte_s
            due_s = _handed_over_s(end_s, latency_s)
            (self._late if reply.late_s else self._due).append((due_s, reply.data))
        self._wire_free_s = end_s if self._due or not self._late else now_s

    def _time_to_next_reply(self) -> float | None:
        if self.latency_s is None or not (self._due or self._late):
            return None
        return max(min(self._due + self._late)[0] - time.monotonic(), 0.0)

    def _deliver_what_is_due(self) -> None:
        now_s = time.monotonic()
        due = [entry for entry in self._late + self._due if entry[0] <= now_s]
        self._due = [entry for entry in self._due if entry[0] > now_s]
        self._late = [entry for entry in self._late if entry[0] > now_s]
        self._write(b"".join(data for _, data in sorted(due, key=lambda entry: entry[0])))

    def _write(self, data: bytes) -> None:
        if data:
            with contextlib.suppress(BlockingIOError):  # an adapter that nobody reads overflows
                os.write(self._wire, data)
