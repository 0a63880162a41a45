"""The last pose sent, in a small file, so that a restarted node goes on from it (REP 105).

It belongs to one run of the camera's driver: with a new driver, a new run begins at zero.
"""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ite_odometry.body.odometer import Snapshot, Totals

_SIZES = (1, 16, 3, 36, 3)
_DIGEST_BYTES = 32


class LastPose:
    """A disk that is full or read-only costs only the going on."""

    def __init__(self, node_name: str) -> None:
        key = f"{os.environ.get('ROS_DOMAIN_ID') or 0} {node_name}".encode()
        name = f"ite-odometry-{os.getuid()}-{hashlib.sha256(key).hexdigest()[:16]}"
        self._file: int | None = None
        with contextlib.suppress(OSError):
            flags = os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW
            file = os.open(Path(tempfile.gettempdir()) / name, flags, 0o600)
            if os.fstat(file).st_uid == os.getuid():
                self._file = file

    def write(self, camera: bytes, snapshot: Snapshot) -> None:
        """`camera` identifies the publisher of the images."""
        totals = snapshot.totals
        numbers = [snapshot.time_s, *snapshot.pose.flat, *snapshot.floor_normal]
        numbers += [*totals.covariance.flat, totals.lost_seconds, totals.degraded_seconds]
        content = np.array([*numbers, totals.distance_variance]).tobytes()
        if self._file is not None:
            with contextlib.suppress(OSError):
                os.pwrite(self._file, hashlib.sha256(camera + content).digest() + content, 0)

    def read(self, cameras: Iterable[bytes]) -> Snapshot | None:
        """What was written whole, and for one of these cameras."""
        stored = b"" if self._file is None else os.pread(self._file, 4096, 0)
        digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:][: 8 * sum(_SIZES)]
        if not any(hashlib.sha256(camera + content).digest() == digest for camera in cameras):
            return None
        time_s, pose, normal, covariance, rest = np.split(
            np.frombuffer(content).copy(), np.cumsum(_SIZES[:-1])
        )
        totals = Totals(covariance.reshape(6, 6), *rest.tolist())
        return Snapshot(float(time_s[0]), pose.reshape(4, 4), normal, totals)
