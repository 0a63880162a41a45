"""A rosbag of ROS 2 (sqlite3 or MCAP) or ROS 1, read without ROS."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from ite_core.errors import IteError, unknown_choice
from ite_odometry.frames import BadFrame, Frame, Lens
from ite_odometry.inputs.feed import CameraFeed, info_topic_beside
from ite_odometry.inputs.images import DEPTH_ENCODINGS
from ite_odometry.inputs.silence import explain_unpaired
from ite_odometry.recordings.recording import Recording
from ite_odometry.settings import CameraSettings
from ite_ros_support.mounts import Mounts

_IMAGE_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
_INFO_TYPES = ("sensor_msgs/msg/CameraInfo",)
_PREFERRED_WORDS = ("aligned", "registered", "color", "rgb")


def open_bag(path: Path, wanted: CameraSettings, lens: Lens | None = None) -> Recording:
    """Topics that `wanted` leaves empty are found in the bag."""
    with _reading(path) as reader:
        settings = _choose_topics(reader, wanted, path, needs_info=lens is None)
        feed = CameraFeed(settings, lens, _mounts(reader))
        # A calibration may be recorded long after the first images, or only once.
        if settings.camera_info_topic:
            feed.add_colour_info(_first_message(reader, settings.camera_info_topic, _is_calibrated))
        depth_info_topic = settings.depth_info_topic or info_topic_beside(settings.depth_topic)
        if depth_info_topic in _topics_of(reader, _INFO_TYPES):
            feed.add_depth_info(_first_message(reader, depth_info_topic, _is_calibrated))
        count = min(reader.topics[topic].msgcount for topic in _image_topics(settings))
    return Recording(_frames(path, feed), count)


def _mounts(reader: AnyReader) -> Mounts:
    mounts = Mounts("base_link", None)
    for topic in _topics_of(reader, ("tf2_msgs/msg/TFMessage",)):
        if topic.endswith("tf_static"):
            for connection, _, raw in reader.messages(reader.topics[topic].connections):
                mounts.hear(reader.deserialize(raw, connection.msgtype))
    return mounts


def _frames(path: Path, feed: CameraFeed) -> Iterator[Frame | BadFrame]:
    receivers = dict(
        zip(_image_topics(feed.settings), (feed.add_colour, feed.add_depth), strict=True)
    )
    paired = False
    with _reading(path) as reader:
        connections = [each for each in reader.connections if each.topic in receivers]
        for connection, _, raw in reader.messages(connections):
            receivers[connection.topic](reader.deserialize(raw, connection.msgtype))
            if taken := feed.take():
                paired = True
                yield taken[0]
    if not paired:
        raise IteError(f"{path}: {explain_unpaired(feed, '--max-stamp-difference')}")


@contextmanager
def _reading(path: Path) -> Iterator[AnyReader]:
    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_JAZZY)) as reader:
            yield reader
    except IteError:
        raise
    except Exception as error:  # each storage format and compression raises its own kinds
        cause = (str(error).splitlines() or [type(error).__name__])[0][:200].rstrip(".")
        raise IteError(
            f"cannot read {path} as a rosbag ({cause}); if its recording was cut short, "
            "run 'ros2 bag reindex'"
        ) from None


def _image_topics(settings: CameraSettings) -> tuple[str, str]:
    return settings.color_topic, settings.depth_topic


def _choose_topics(
    reader: AnyReader, wanted: CameraSettings, path: Path, *, needs_info: bool
) -> CameraSettings:
    images, infos = _topics_of(reader, _IMAGE_TYPES), _topics_of(reader, _INFO_TYPES)
    depths = [topic for topic in images if _is_depth(topic, _first_message(reader, topic))]
    colours = [topic for topic in images if topic not in depths]
    colour = _choose(wanted.color_topic, images, _likeliest(colours), "--color-topic", path)
    depth = _choose(wanted.depth_topic, images, _likeliest(depths), "--depth-topic", path)
    info = depth_info = ""
    if wanted.depth_info_topic:
        depth_info = _choose(wanted.depth_info_topic, infos, [], "--depth-info-topic", path)
    if needs_info:
        beside = _beside(colour, infos)
        info = _choose(wanted.camera_info_topic, infos, beside, "--camera-info-topic", path)
    return replace(
        wanted,
        color_topic=colour,
        depth_topic=depth,
        camera_info_topic=info,
        depth_info_topic=depth_info,
    )


def _choose(given: str, present: list[str], likely: list[str], flag: str, path: Path) -> str:
    if given:
        matches = [topic for topic in present if topic.lstrip("/") == given.lstrip("/")]
        if not matches:
            raise unknown_choice(flag, given, present)
        return matches[0]
    if len(likely) == 1:
        return likely[0]
    if likely:
        raise IteError(f"{path} has several cameras: give {flag}, one of {', '.join(likely)}")
    remedy = "give --intrinsics FX,FY,CX,CY" if "info" in flag else "record colour and depth"
    raise IteError(f"{path} has no messages for {flag}: {remedy}")


def _topics_of(reader: AnyReader, types: Sequence[str]) -> list[str]:
    topics = reader.topics.items()
    return sorted(name for name, about in topics if about.msgtype in types and about.msgcount)


def _first_message(reader: AnyReader, topic: str, is_wanted: Any = bool) -> Any:
    """The first wanted message, or else the last."""
    message = None
    for connection, _, raw in reader.messages(reader.topics[topic].connections):
        message = reader.deserialize(raw, connection.msgtype)
        if is_wanted(message):
            break
    return message


def _is_calibrated(info: Any) -> bool:
    return bool((info.k if hasattr(info, "k") else info.K)[0] > 0)


def _is_depth(topic: str, message: Any) -> bool:
    if not hasattr(message, "encoding"):
        return "compressedDepth" in message.format + topic
    if message.encoding == "mono16":  # also what infrared cameras send
        return "depth" in topic
    named_depth = "depth" in topic and "8" not in message.encoding
    return message.encoding in DEPTH_ENCODINGS or named_depth


def _likeliest(topics: list[str]) -> list[str]:
    def score(topic: str) -> tuple[bool, bool]:
        return any(word in topic for word in _PREFERRED_WORDS), "compressed" not in topic

    return [topic for topic in topics if score(topic) == max(map(score, topics))]


def _beside(image_topic: str, infos: list[str]) -> list[str]:
    def shared(topic: str) -> int:
        namespace = topic.rpartition("/")[0] + "/"
        return len(namespace) if image_topic.startswith(namespace) else 0

    return [topic for topic in infos if shared(topic) == max(map(shared, infos))]
