"""Instructions and replies on one port. The SDK frames what we send; we do the receiving.

The SDK's own reads wait 34 ms for a silent servo, lose the whole group with it, drop the error
byte, and take a late reply for the next answer.
"""

import struct
import threading
import time
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from typing import Self

import dynamixel_sdk as sdk

from ite_core.errors import IteError
from ite_hexapod_driver.replies import OVERHEAD_BYTES, Replies, find_replies
from ite_hexapod_driver.serial_line import PortLostError, SerialLine
from ite_hexapod_driver.tables import MODEL_SPAN, RETURN_DELAY_UNIT_S, Span, Write

BITS_PER_BYTE = 10
LONGEST_RETURN_DELAY_S = 254 * RETURN_DELAY_UNIT_S
USB_FRAME_S = 0.001
DEFAULT_SLACK_S = 0.002
ECHO_PATIENCE_S = 0.02
PING_REPLY_BYTES = {1: 0, 2: 3}

# A simulator's adapter answers a ping to this id once all before it has been answered. That
# replaces timeouts, which on a busy machine are too short and for a silent servo too long.
SIMULATOR_ID = 253
SIMULATOR_REPLY = b"\xff\xff\xfd\x02\x00\x00"
SIMULATOR_PATIENCE_S = 20.0

_HANDLERS = {1: sdk.Protocol1PacketHandler(), 2: sdk.Protocol2PacketHandler()}


class Port:
    """Writes are queued, and leave with the next read or `flush`.

    `slack_s` is how much longer than the wire and the adapter need a reply may take.
    """

    def __init__(
        self, path: str, baud: int, *, slack_s: float = DEFAULT_SLACK_S, simulated: bool = False
    ) -> None:
        self.path = path
        self.line = SerialLine(path, baud)
        self.latency_timer_ms = self.line.latency_timer_ms()
        self.latency_s = max((self.latency_timer_ms or 0) / 1000, USB_FRAME_S)
        self.return_delay_s = LONGEST_RETURN_DELAY_S
        self.simulated = simulated
        self.slack_s = slack_s
        self.echoes = False  # until it has been seen to
        self._lock = threading.RLock()
        if simulated:
            self._meet_simulator()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.line.close()

    def write(self, protocol: int, writes: Mapping[int, list[Write]]) -> None:
        """Queue each servo's writes, in their order, as sync writes.

        Nothing answers a sync write; where it matters, read the value back.
        """
        for step in zip_longest(*writes.values()):
            parts: dict[tuple[int, int], bytes] = {}
            for servo_id, write in zip(writes, step, strict=True):
                if write:
                    span = (write[0], len(write[1]))
                    parts[span] = parts.get(span, b"") + bytes((servo_id,)) + write[1]
            for span, data in parts.items():
                start = struct.pack("BB" if protocol == 1 else "<HH", *span)
                self._queue(protocol, sdk.BROADCAST_ID, sdk.INST_SYNC_WRITE, start + data)

    def read(self, protocol: int, spans: Mapping[int, Span], patience_s: float = 0.0) -> Replies:
        """One request for all ids. They answer in this order, and none after a silent one.

        `patience_s` is extra time for the first byte.
        """
        if len(spans) == 1:
            ((servo_id, span),) = spans.items()
            code, params = sdk.INST_READ, struct.pack("BB" if protocol == 1 else "<HH", *span)
        else:
            servo_id, code = sdk.BROADCAST_ID, sdk.INST_BULK_READ
            params = _bulk_params(protocol, spans)
        with self._lock:
            self._queue(protocol, servo_id, code, params)
            sizes = {i: span.size for i, span in spans.items()}
            return find_replies(protocol, self._transfer(protocol, sizes, patience_s), sizes)

    def reboot(self, servo_id: int) -> None:
        with self._lock:
            self._queue(2, servo_id, sdk.INST_REBOOT, b"")
            self._transfer(2, {servo_id: 0})

    def ping_each(self, protocol: int, ids: Iterable[int]) -> list[int]:
        """The ids that answer. A late answer counts too, since it names its sender."""
        size, stream = PING_REPLY_BYTES[protocol], b""
        sizes: dict[int, int] = {}
        with self._lock:
            if protocol == 1 and not self.echoes:  # no servo has this id, so only an echo answers
                self.read(1, {SIMULATOR_ID: MODEL_SPAN}, patience_s=5 * ECHO_PATIENCE_S)
            for servo_id in ids:
                self._queue(protocol, servo_id, sdk.INST_PING, b"")
                stream += self._transfer(protocol, {servo_id: size}, discard_input=not sizes)
                sizes[servo_id] = size
        valid, garbled = find_replies(protocol, stream, sizes)
        return sorted(valid.keys() | garbled)

    def flush(self) -> None:
        with self._lock:
            if self.line.outbox:
                self._transfer(1, {})

    def worst_time_s(self, protocol: int, sizes: Iterable[int]) -> float:
        """The longest that a read of these sizes takes if the servos behave or are silent."""
        sizes = list(sizes)
        wire_bytes = len(self.line.outbox) + read_wire_bytes(protocol, sizes)
        waiting_s = len(sizes) * self.return_delay_s + self.latency_s + self.slack_s
        return self._wire_s(wire_bytes) + waiting_s

    def _wire_s(self, size: int) -> float:
        return size * BITS_PER_BYTE / self.line.baudrate

    def _queue(self, protocol: int, servo_id: int, code: int, params: bytes) -> None:
        # The SDK fills in the header and the checksum, for which zeros keep the room.
        if protocol == 1:
            packet = [0, 0, servo_id, len(params) + 2, code, *params, 0]
        else:
            packet = list(struct.pack("<4xBHB", servo_id, len(params) + 3, code) + params + b"\0\0")
        with self._lock:
            try:
                result = _HANDLERS[protocol].txPacket(self.line, packet)
            finally:  # or an interruption would block the port, even for the order to stop
                self.line.is_using = False
        if result != sdk.COMM_SUCCESS:
            raise ValueError(_HANDLERS[protocol].getTxRxResult(result))

    def _transfer(
        self,
        protocol: int,
        sizes: dict[int, int],
        patience_s: float = 0.0,
        discard_input: bool = True,
    ) -> bytes:
        """Send the queue and return what comes back, up to the last reply or a pause."""
        request = self.line.last_packet
        if self.simulated:
            return self._without_echo(self._transfer_simulated(), request)
        sending_s = self._wire_s(self.line.send(discard_input=discard_input))
        if not sizes:
            return b""
        overhead, last_id = OVERHEAD_BYTES[protocol], next(reversed(sizes))
        expected_bytes = sum(sizes.values()) + overhead * len(sizes)
        pause_s = self.worst_time_s(protocol, [max(sizes.values())])
        heard = self._await_echo(request, sending_s) if self.echoes else b""
        received = self._without_echo(heard, request)
        if not received:
            received = self.line.receive(sending_s + pause_s + patience_s)
            heard += received
        # Only a device that babbles meets this deadline.
        deadline_s = time.monotonic() + sending_s + self.worst_time_s(protocol, sizes.values())
        while received:
            stream = self._without_echo(heard, request)
            if len(stream) >= expected_bytes:
                tail = stream[-2 * (sizes[last_id] + overhead) :]
                if any(find_replies(protocol, tail, {last_id: sizes[last_id]})):
                    break
            left_s = deadline_s + pause_s - time.monotonic()
            received = self.line.receive(min(pause_s, left_s))
            heard += received
            if left_s < 0:
                break
        return self._without_echo(heard, request)

    def _await_echo(self, request: bytes, sending_s: float) -> bytes:
        heard, deadline_s = b"", time.monotonic() + sending_s + self.latency_s + ECHO_PATIENCE_S
        while request not in heard and (left_s := deadline_s - time.monotonic()) > 0:
            heard += self.line.receive(left_s)
        return heard

    def _without_echo(self, heard: bytes, request: bytes) -> bytes:
        """A half-duplex circuit on a bare UART hands back all that is sent, ahead of the replies.

        On protocol 1.0 a ping and the reply of a servo with a voltage error are the same bytes, so
        only other requests can show that the adapter echoes.
        """
        is_ping = len(request) == OVERHEAD_BYTES[1]
        if not request or request not in heard or (is_ping and not self.echoes):
            return heard
        self.echoes = True
        return heard.partition(request)[2]

    def _transfer_simulated(self) -> bytes:
        self._queue(1, SIMULATOR_ID, sdk.INST_PING, b"")
        self.line.send()
        stream, deadline_s = b"", time.monotonic() + SIMULATOR_PATIENCE_S
        while not stream.endswith(SIMULATOR_REPLY):
            if (left_s := deadline_s - time.monotonic()) < 0:
                raise PortLostError(f"the simulator does not answer on {self.path}; restart it")
            stream += self.line.receive(left_s)
        return stream.removesuffix(SIMULATOR_REPLY).removesuffix(self.line.last_packet)

    def _meet_simulator(self) -> None:
        try:
            self._transfer_simulated()
        except PortLostError:
            self.close()
            raise IteError(
                f"no simulator answers on {self.path}; for real servos turn use_sim_time off"
            ) from None


def read_wire_bytes(protocol: int, sizes: list[int]) -> int:
    """A read's request and all its replies."""
    if len(sizes) == 1:
        request = 8 if protocol == 1 else 14
    else:
        request = 7 + 3 * len(sizes) if protocol == 1 else 10 + 5 * len(sizes)
    return request + sum(sizes) + OVERHEAD_BYTES[protocol] * len(sizes)


def _bulk_params(protocol: int, spans: Mapping[int, Span]) -> bytes:
    if protocol == 1:
        return b"\0" + b"".join(bytes((size, i, address)) for i, (address, size) in spans.items())
    return b"".join(struct.pack("<BHH", i, *span) for i, span in spans.items())
