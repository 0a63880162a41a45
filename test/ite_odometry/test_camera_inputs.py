"""What cameras really send, decoded and paired."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.ndimage import map_coordinates

from ite_core.errors import IteError
from ite_odometry.frames import BadFrame, Frame, Intrinsics, make_frame
from ite_odometry.inputs.calibration import Calibration, register_depth, undistort
from ite_odometry.inputs.feed import CameraFeed
from ite_odometry.inputs.images import colour_from_message, depth_from_message, read_mask
from ite_odometry.inputs.pairing import Pairer
from ite_odometry.inputs.silence import explain_silence
from ite_odometry.settings import CameraSettings
from ite_odometry.tracking.tracker import Tracker
from ite_ros_support.mounts import Mounts
from odometry_helpers import VIEW, header, image_fields, info_fields, to_frame, walk

RGB = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)
ALPHA = np.full((48, 64, 1), 9, np.uint8)


def image(pixels, encoding, time_s=1.0, frame_id="optical", **layout):
    fields = image_fields(pixels, encoding, **layout)
    return SimpleNamespace(header=header(time_s, frame_id), **fields)


def info(view=VIEW, **changes):
    return SimpleNamespace(**info_fields(view) | {"d": [], "distortion_model": ""} | changes)


def fed(colour=None, depth=None, calibration=None, mounts=None, **settings):
    feed = CameraFeed(CameraSettings(**settings), mounts=mounts)
    feed.add_colour(colour or image(walk()[0].colour, "rgb8"))
    feed.add_depth(depth or image(walk()[0].depth_mm, "16UC1"))
    assert feed.take() is None  # the calibration comes late
    feed.add_colour_info(calibration or info())
    feed.add_depth_info(info())
    return feed.take()[0]


@pytest.mark.parametrize("layout", [{}, {"padding": 3}, {"padding": 8, "big_endian": True}])
@pytest.mark.parametrize(
    ("encoding", "pixels", "expected"),
    [
        ("rgb8", RGB, RGB),
        ("bgr8", RGB[..., ::-1], RGB),
        ("rgba8", np.dstack([RGB, ALPHA]), RGB),
        ("bgra8", np.dstack([RGB[..., ::-1], ALPHA]), RGB),
        ("bgr16", RGB[..., ::-1] * np.uint16(256), RGB),
        ("mono8", RGB[..., 0], RGB[..., 0]),
        ("mono16", RGB[..., 0] * np.uint16(256), RGB[..., 0]),
        ("yuv422", np.dstack([ALPHA, RGB[..., 0]]), RGB[..., 0]),
        ("yuv422_yuy2", np.dstack([RGB[..., 0], ALPHA]), RGB[..., 0]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_colour_encodings(encoding, pixels, expected, layout):
    assert np.array_equal(colour_from_message(image(pixels, encoding, **layout)), expected)


@pytest.mark.parametrize("layout", [{}, {"padding": 3}, {"padding": 8, "big_endian": True}])
@pytest.mark.parametrize(
    ("encoding", "row"),
    [
        ("16UC1", np.array([1234, 0, 65535, 0], np.uint16)),
        ("32FC1", np.array([1.234, np.nan, np.inf, -np.inf], np.float32)),
    ],
)
def test_depth_encodings_and_their_unknowns(encoding, row, layout):
    depth_m = depth_from_message(image(np.tile(row, (48, 16)), encoding, **layout))
    assert depth_m[:, ::4] == pytest.approx(1.234)
    assert np.isnan(depth_m).sum() == 48 * 48


@given(
    st.sampled_from(["rgb8", "mono16", "16UC1", "32FC1", ""]),
    st.sampled_from([0, 48, 2**32 - 1]),
    st.sampled_from([0, 48, 96, 144, 192, 193]),
    st.sampled_from([0, 48 * 96, 48 * 144, 48 * 193]),
)
def test_any_image_message_is_decoded_or_refused(encoding, side, step, size):
    data = np.random.default_rng(0).bytes(size)
    message = SimpleNamespace(
        encoding=encoding, height=48, width=side, step=step, is_bigendian=0, data=data
    )
    for decode in (colour_from_message, depth_from_message):
        try:
            assert decode(message).shape[:2] == (48, 48)
        except IteError as error:
            assert "\n" not in str(error)


@pytest.mark.parametrize("offset_s", [0.0, 0.012, -0.012, 0.02])
@pytest.mark.parametrize("late_frames", [0, 3, -3])
@pytest.mark.parametrize("rate_hz", [15, 30, 60])
def test_each_colour_gets_its_nearest_depth(offset_s, late_frames, rate_hz):
    stamps = np.arange(20) / rate_hz
    arrivals = sorted(
        [(stamp, "colour", stamp) for stamp in stamps]
        + [(stamp + late_frames / rate_hz, "depth", stamp) for stamp in stamps + offset_s]
    )
    pairer, pairs = Pairer(0.025), []
    for _, stream, stamp in arrivals:
        getattr(pairer, stream).add(stamp, None)
        pairs += [pair] if (pair := pairer.take()) else []
    nearest_s = np.abs(stamps[10] - stamps - offset_s).min()
    assert len(pairs) >= 18
    assert [abs(c.time_s - d.time_s) for c, d in pairs[3:]] == pytest.approx(
        [nearest_s] * len(pairs[3:])
    )


def test_a_backlog_yields_only_its_newest_pair_and_a_clock_may_go_back():
    pairer = Pairer(0.025)
    for stamps in (5 + np.arange(100) / 30, [1.0, 1.1]):
        for stamp in stamps:
            pairer.colour.add(stamp, None)
            pairer.depth.add(stamp, None)
        assert pairer.take()[0].time_s == stamps[-1]
        assert pairer.take() is None


@pytest.mark.parametrize("scales", [(2, 1), (1, 2), (4, 4), (1, 0.5)])
def test_images_of_other_sizes_keep_their_geometry(scales):
    """A bright, near square must stay at the same angles in both images."""

    def square(scale):
        view = VIEW.resized(int(320 * scale), int(240 * scale))
        pixels = np.zeros((view.height, view.width), np.uint8)
        pixels[view.height // 4 : view.height // 2, view.width // 2 : view.width * 3 // 4] = 255
        return pixels, view

    (colour, view), (depth, _) = map(square, scales)
    frame = make_frame(0.0, colour, depth.astype(np.float32), view)
    lens = frame.intrinsics
    assert lens.width <= 320
    for pixels in (frame.gray, frame.depth_m):
        v, u = np.argwhere(pixels > 0.5).mean(axis=0)
        angles = ((u - lens.cx) / lens.fx, (v - lens.cy) / lens.fy)
        assert angles == pytest.approx((40 / 285, -30 / 285))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"calibration": info(k=np.zeros(9))}, "color/camera_info: the intrinsics are empty"),
        ({"calibration": info(k=np.full(9, np.nan))}, "intrinsics are empty or invalid"),
        ({"calibration": info(k=VIEW.resized(640, 480).matrix.ravel())}, "do not fit a 320 x 240"),
        ({"calibration": info(VIEW.resized(320, 180))}, "mismatched sizes"),
        ({"calibration": info(d=[0.1], distortion_model="fov")}, "distortion model"),
        ({"depth": image(RGB, "rgb8")}, "depth/image_raw: unknown depth encoding 'rgb8'"),
        ({"depth": image(np.ones((48, 48), np.uint16), "16UC1")}, "320 x 240 and depth 48 x 48"),
        ({"colour": image(RGB[:2], "rgb8")}, "the colour image is 64 x 2"),
    ],
)
def test_bad_input_is_named(changes, words):
    frame = fed(**changes)
    assert isinstance(frame, BadFrame)
    assert words in frame.problem


def test_a_calibration_without_a_size_is_taken_for_the_images():
    assert fed(calibration=info(width=0, height=0)).intrinsics == VIEW


def test_depth_in_another_frame_is_doubted_until_it_is_registered():
    depth = image(walk()[0].depth_mm, "16UC1", frame_id="depth_optical")
    assert Tracker().track(fed(depth=depth)).verdict.reason == "unregistered"
    assert Tracker().track(fed(depth=depth, depth_info_topic="depth/info")).verdict.reason == ""


def test_registration_moves_a_near_object_by_its_parallax():
    depth_view, pose = Intrinsics(320, 240, 400, 400, 159.5, 119.5), np.eye(4)
    pose[0, 3] = 0.1
    depth_m = np.full((240, 320), 4.0, np.float32)
    depth_m[100:140, 140:180] = 1.0
    registered = register_depth(depth_m, depth_view, VIEW, pose)
    assert np.argwhere(registered < 2).mean(axis=0) == pytest.approx((119.5, 159.5 + 28.5), abs=0.6)
    assert np.isnan(registered[:, 0]).all()  # the depth camera's view is narrower
    assert np.isnan(register_depth(np.nan * depth_m, depth_view, VIEW, pose)).all()


def test_undistortion_puts_a_point_back_on_its_ray():
    x, y, k1 = 0.4, 0.3, -0.2
    factor = 1 + k1 * (x * x + y * y)
    gray = np.zeros((240, 320), np.float32)
    gray[round(VIEW.cy + VIEW.fy * y * factor), round(VIEW.cx + VIEW.fx * x * factor)] = 1.0
    frame = undistort(Frame(0.0, gray, gray, VIEW), Calibration(VIEW, (k1,)))
    for pixels in (frame.gray, np.nan_to_num(frame.depth_m)):
        found = np.unravel_index(pixels.argmax(), pixels.shape)
        assert found == pytest.approx((VIEW.cy + VIEW.fy * y, VIEW.cx + VIEW.fx * x), abs=1.1)


def test_silence_points_to_the_image_topics_that_exist():
    feed = CameraFeed(CameraSettings())
    verdict = explain_silence(feed, (True, False), ["color/image_raw", "/camera/depth/image_rect"])
    assert "nobody publishes depth/image_raw" in verdict.detail
    assert "/camera/depth/image_rect" in verdict.detail


def test_an_image_from_before_the_clock_went_back_never_pairs():
    pairer = Pairer(0.025)
    pairer.colour.add(100.0, "old")
    pairer.colour.add(0.0, "new")
    pairer.depth.add(100.0, None)
    assert pairer.take() is None


@pytest.mark.parametrize("k1", [0.0, -0.1])
def test_an_equidistant_lens_is_tracked(k1):
    """The walk is bent by the model's inverse: from each pixel's radius to its ray's angle."""
    v, u = np.mgrid[:240, :320]
    x, y = (u - VIEW.cx) / VIEW.fx, (v - VIEW.cy) / VIEW.fy
    angles = np.linspace(0, 1.2, 500)
    stretch = np.tan(np.interp(np.hypot(x, y), angles + k1 * angles**3, angles)) / np.hypot(x, y)
    source = [VIEW.cy + VIEW.fy * y * stretch, VIEW.cx + VIEW.fx * x * stretch]
    tracker, lens = Tracker(), info(d=[k1, 0, 0, 0], distortion_model="equidistant")
    for shot in walk()[:10]:
        colour = image(map_coordinates(shot.colour[..., 1], source, order=1), "mono8", shot.time_s)
        depth = image(map_coordinates(shot.depth_mm, source, order=0), "16UC1", shot.time_s)
        step = tracker.track(fed(colour, depth, lens))
        assert step.verdict.reason == ""
    assert step.pose == pytest.approx(shot.optical, abs=0.003)


def test_rectified_depth_is_not_straightened_again():
    lens = info(d=[-0.2, 0, 0, 0, 0, 0, 0, 0], distortion_model="rational_polynomial")
    sent, both, one = (
        to_frame(walk()[0]),
        fed(calibration=lens),
        fed(calibration=lens, depth_is_rectified=True),
    )
    assert np.array_equal(one.depth_m, sent.depth_m, equal_nan=True)
    assert not np.array_equal(both.depth_m, sent.depth_m, equal_nan=True)
    assert np.array_equal(one.gray, both.gray)
    assert not np.array_equal(one.gray, sent.gray)


def test_depth_is_registered_by_the_drivers_fixed_transform():
    depth_mm = np.full((240, 320), 4000, np.uint16)
    depth_mm[100:140, 140:180] = 1000
    pose = SimpleNamespace(
        translation=SimpleNamespace(x=0.1, y=0, z=0), rotation=SimpleNamespace(x=0, y=0, z=0, w=1)
    )
    link = SimpleNamespace(header=header(0), child_frame_id="depth_optical", transform=pose)
    mounts = Mounts("base_link", None)
    mounts.hear(SimpleNamespace(transforms=[link]))
    frame = fed(depth=image(depth_mm, "16UC1", frame_id="depth_optical"), mounts=mounts)
    column = np.argwhere(frame.depth_m < 2)[:, 1].mean()
    assert (column - frame.intrinsics.cx) / frame.intrinsics.fx == pytest.approx(0.1, abs=0.004)
    assert frame.registration_doubt == ""


def test_floating_point_depth_in_millimetres_is_named_and_can_be_mended():
    depth = image(walk()[0].depth_mm.astype(np.float32), "32FC1")
    verdict = Tracker().track(fed(depth=depth)).verdict
    assert (verdict.state.name, verdict.reason) == ("LOST", "wrong_scale")
    assert "millimetres, set depth_unit_m to 0.001" in verdict.detail
    mended = fed(depth=depth, depth_unit_m=0.001).depth_m
    assert np.array_equal(mended, fed().depth_m, equal_nan=True)


@pytest.mark.parametrize("mode", ["1", "L", "RGB", "RGBA", "I;16", "0 and 1"])
def test_a_mask_as_drawing_programs_save_it(tmp_path, mode):
    kept = np.ones((60, 80), np.uint8)
    kept[50:] = 0
    pictures = {
        "RGBA": Image.fromarray(np.dstack([0 * kept] * 3 + [255 * (1 - kept)])),
        "I;16": Image.fromarray(kept * np.uint16(65535)),
        "0 and 1": Image.fromarray(kept),
    }
    (pictures.get(mode) or Image.fromarray(255 * kept).convert(mode)).save(tmp_path / "mask.png")
    assert np.array_equal(read_mask(tmp_path / "mask.png"), kept == 0)
    Image.fromarray(255 * (1 - kept)).save(tmp_path / "inverted.png")
    with pytest.raises(IteError, match="hides 83% of the view"):
        read_mask(tmp_path / "inverted.png")
