"""The serial port itself: locked, never blocking, and clear about why it failed."""

import contextlib
import errno
import fcntl
import os
import select
import termios
from pathlib import Path

import serial
from dynamixel_sdk import PortHandler

from ite_core.errors import IteError

USB_SERIAL_DEVICES = Path("/sys/bus/usb-serial/devices")
UDEV_RULE = Path(__file__).parent / "99-ite-servos.rules"
WRITE_TIMEOUT_S = 0.1


class PortLostError(IteError):
    """The adapter was unplugged, or has stopped working."""


class SerialLine(PortHandler):
    """The SDK's port, except that the packets it frames are collected and leave in one write."""

    def __init__(self, path: str, baud: int) -> None:
        super().__init__(path)
        self.outbox = bytearray()
        self.last_packet = b""
        self.baudrate = baud
        try:
            # pyserial takes the lock before it touches any setting of a port that is in use.
            self.ser = serial.Serial(path, baud, timeout=0, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            raise IteError(_explain(path, baud, error)) from None
        self.is_open = True
        self._descriptor = self.ser.fileno()
        self._device = Path(path).resolve()
        # Keeps out programs that take no lock. A pseudo-terminal would stay shut after a crash.
        if not self._device.is_relative_to("/dev/pts"):
            with contextlib.suppress(OSError):
                fcntl.ioctl(self._descriptor, termios.TIOCEXCL)
        with contextlib.suppress(ValueError):  # on an FTDI adapter: a latency timer of 1 ms
            self.ser.set_low_latency_mode(True)

    def clearPort(self) -> None:
        """The SDK calls this for each packet; `send` does it once."""

    def writePort(self, packet: list[int]) -> int:
        self.last_packet = bytes(packet)
        self.outbox += self.last_packet
        return len(packet)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.closePort()

    def set_baud(self, baud: int) -> None:
        try:
            self.ser.baudrate = self.baudrate = baud
        except (OSError, ValueError, termios.error) as error:
            raise IteError(_explain(self.port_name, baud, error)) from None

    def latency_timer_ms(self) -> int | None:
        """How long the adapter holds back a short reply; None if it has no such timer."""
        try:
            return int((USB_SERIAL_DEVICES / self._device.name / "latency_timer").read_text())
        except (OSError, ValueError):
            return None

    def send(self, *, discard_input: bool = True) -> int:
        """Write the outbox, first dropping what came too late. Returns the number of bytes."""
        unsent, self.outbox = self.outbox, bytearray()
        size = len(unsent)
        try:
            if discard_input:
                termios.tcflush(self._descriptor, termios.TCIFLUSH)
            while unsent:
                if not select.select([], [self._descriptor], [], WRITE_TIMEOUT_S)[1]:
                    termios.tcflush(self._descriptor, termios.TCOFLUSH)  # or closing would block
                    raise self._lost("takes no more data")
                with contextlib.suppress(BlockingIOError):
                    del unsent[: os.write(self._descriptor, unsent)]
        except (OSError, termios.error):
            raise self._lost("is gone") from None
        return size

    def receive(self, timeout_s: float) -> bytes:
        """What has come in, after sleeping until there is something; empty on a timeout."""
        try:
            if not select.select([self._descriptor], [], [], max(timeout_s, 0.0))[0]:
                return b""
            if received := os.read(self._descriptor, 4096):
                return received
        except BlockingIOError:
            return b""
        except OSError:
            pass
        raise self._lost("is gone")

    def _lost(self, symptom: str) -> PortLostError:
        return PortLostError(f"{self.port_name} {symptom}; check the adapter's USB cable")


def _explain(path: str, baud: int, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        found = [str(port) for kind in ("USB", "ACM") for port in Path("/dev").glob(f"tty{kind}*")]
        others = f" (found {', '.join(sorted(found))})" if found else ""
        return (
            f"there is no port {path}; plug in the adapter or name its port{others}, or start "
            "`ite servos virtual` to try without one"
        )
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to use {path}; run `sudo usermod -aG dialout $USER` and log in again"
    if code in (errno.EAGAIN, errno.EBUSY):
        return f"{path} is in use by another program; stop that first (`fuser -v {path}` names it)"
    if isinstance(error, ValueError) and "baud" in str(error):
        return f"{path} cannot run at {baud} baud; choose another rate"
    return f"{path} is not a serial port; name the adapter's, such as /dev/ttyUSB0"
