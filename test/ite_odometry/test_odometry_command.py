"""`ite odometry` on TUM folders and rosbags."""

import io
import json
import shutil

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

from ite_core.cli.main import main
from ite_core.doctor import Subject
from ite_core.robot.description import DEFAULT_DESCRIPTION
from ite_odometry.checks import checks, import_remedy
from odometry_helpers import VIEW, header, image_fields, walk

COUNT = 6
LENS = f"{VIEW.fx},{VIEW.fy},{VIEW.cx},{VIEW.cy}"


@pytest.fixture(scope="module")
def clean_folder(tmp_path_factory):
    folder, shots = tmp_path_factory.mktemp("tum"), walk()[:COUNT]
    for index, shot in enumerate(shots):
        Image.fromarray(shot.colour).save(folder / f"c{index}.jpg", quality=95)
        Image.fromarray(shot.depth_mm * np.uint16(5)).save(folder / f"d{index}.png")
    lines = {
        "rgb.txt": [f"{shot.time_s:.2f} c{index}.jpg" for index, shot in enumerate(shots)],
        "depth.txt": [f"{shot.time_s:.2f} d{index}.png" for index, shot in enumerate(shots)],
        "intrinsics.txt": [LENS.replace(",", " ")],
        "groundtruth.txt": [" ".join(map(str, _tum_row(shot))) for shot in shots],
    }
    for name, rows in lines.items():
        (folder / name).write_text("\n".join(["# a comment", *rows]))
    return folder


@pytest.fixture
def folder(clean_folder, tmp_path):
    return shutil.copytree(clean_folder, tmp_path / "my recording")


def _tum_row(shot):
    quaternion = Rotation.from_matrix(shot.optical[:3, :3]).as_quat()
    return [shot.time_s, *shot.optical[:3, 3], *quaternion]


def assert_tracked(result):
    assert (result["frames"], result["lost_frames"]) == (COUNT, 0)
    assert result["displacement"] == pytest.approx(walk()[COUNT - 1].optical[:3, 3], abs=0.003)


def test_evo_reads_the_trajectory_and_finds_the_same_error(folder, tmp_path, monkeypatch, ite_json):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    files = pytest.importorskip("evo.tools.file_interface")
    out, plot = tmp_path / "path.txt", tmp_path / "path.png"
    result = ite_json("odometry", folder, "--out", out, "--plot", plot)
    assert_tracked(result)
    ours, truth = map(files.read_tum_trajectory_file, (out, folder / "groundtruth.txt"))
    assert ours.check()[0]
    assert ours.poses_se3[-1] == pytest.approx(truth.poses_se3[-1], abs=0.005)
    ours.align(truth)
    error_m = np.sqrt(np.mean(np.sum((ours.positions_xyz - truth.positions_xyz) ** 2, axis=1)))
    assert result["trajectory_error"] == pytest.approx(error_m, abs=2e-6)
    assert np.asarray(Image.open(plot).convert("L")).min() < 50


def test_lists_as_windows_and_spreadsheets_save_them(folder, ite_json):
    text = (folder / "rgb.txt").read_text().replace(" c", ";.\\c").replace("100.", "100,")
    (folder / "rgb.txt").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    (folder / "intrinsics.txt").write_text("285 0 159.5\n0 285 119.5\n0 0 1\n")
    assert_tracked(ite_json("odometry", folder))


def test_a_corrupt_image_is_named_once_and_costs_one_frame(folder, capfd):
    (folder / "d2.png").write_bytes((folder / "d2.png").read_bytes()[:900])
    assert main(["odometry", str(folder), "--json"]) == 0
    out, err = capfd.readouterr()
    assert (json.loads(out)["frames"], json.loads(out)["lost_frames"]) == (COUNT, 1)
    assert len(err.splitlines()) == 1
    assert "d2.png is corrupt" in err
    assert json.loads(out)["warnings"] == [err.strip().removeprefix("warning: ")]


def test_a_description_exposes_wrong_depth_units(folder, ite_json):
    robot = ("--description", DEFAULT_DESCRIPTION)
    assert ite_json("odometry", folder, *robot)["warnings"] == []
    result = ite_json("odometry", folder, *robot, "--depth-scale", 1000)
    assert result["reasons"] == {"wrong_scale": COUNT}
    assert ["5 times too large" in warning for warning in result["warnings"]] == [True]


def test_a_broken_ground_truth_does_not_stop_the_tracking(folder, capfd):
    (folder / "groundtruth.txt").write_text("1 2 3\n4 5 6\n")
    assert main(["odometry", str(folder), "--json"]) == 0
    out, err = capfd.readouterr()
    assert_tracked(json.loads(out))
    assert "groundtruth.txt must have 8 columns" in err


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("intrinsics.txt", None, "--intrinsics"),
        ("intrinsics.txt", "0 0 0 0", "intrinsics are empty"),
        ("intrinsics.txt", "285 285 160", "has 3 numbers"),
        ("intrinsics.txt", "525 525 319.5 239.5", "do not fit a 320 x 240 image"),
        ("depth.txt", None, "depth.txt does not exist"),
        ("depth.txt", "7 d0.png\n8 d1.png", "no stamp"),
        ("depth.txt", "100 c0.jpg", "depth must be 16-bit"),
        ("rgb.txt", "100 c0.jpg\nnan c1.jpg", "line 2"),
    ],
)
def test_a_bad_folder_is_refused(folder, ite_error, name, content, words):
    (folder / name).unlink()
    if content:
        (folder / name).write_text(content)
    assert words in ite_error("odometry", folder)


def test_bad_arguments_are_refused(folder, tmp_path, ite_error):
    assert "does not exist" in ite_error("odometry", tmp_path / "absent")
    assert "not a recording" in ite_error("odometry", tmp_path)
    assert "replace an input" in ite_error("odometry", folder, "--out", folder / "groundtruth.txt")
    assert "replace an input" in ite_error("odometry", folder, "--plot", folder / "d0.png")
    assert "must end in" in ite_error("odometry", folder, "--plot", tmp_path / "plot.txt")
    assert "has 2 numbers" in ite_error("odometry", folder, "--intrinsics", "1,2")
    (tmp_path / "cut.mcap").write_bytes(b"\x89MCAP0\r\n")
    assert "as a rosbag" in ite_error("odometry", tmp_path / "cut.mcap")


def write_bag(path, kind, *, compressed=False, calibrated=True):
    """With the topics of a RealSense, unregistered depth and infrared included."""
    rosbag1, rosbag2 = (
        pytest.importorskip("rosbags.rosbag1"),
        pytest.importorskip("rosbags.rosbag2"),
    )
    from rosbags.typesys import Stores, get_typestore

    ros1 = kind == "ros1"
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    connections = {}

    def write(topic, name, time_s, **fields):
        stamp = store.types["builtin_interfaces/msg/Time"](**vars(header(time_s).stamp))
        head = store.types["std_msgs/msg/Header"](*[0] * ros1, stamp, "optical")
        name = f"sensor_msgs/msg/{name}"
        if topic not in connections:
            connections[topic] = writer.add_connection(topic, name, typestore=store)
        serialize = store.serialize_ros1 if ros1 else store.serialize_cdr
        raw = serialize(store.types[name](header=head, **fields), name)
        writer.write(connections[topic], round(time_s * 1e9), raw)

    def write_image(topic, time_s, pixels, encoding):
        if not compressed:
            return write(topic, "Image", time_s, **image_fields(pixels, encoding))
        is_depth, png = encoding == "16UC1", io.BytesIO()
        Image.fromarray(pixels).save(png, "PNG", compress_level=1)
        data = np.frombuffer(bytes(12 * is_depth) + png.getvalue(), np.uint8)
        suffix = "compressedDepth" if is_depth else "compressed"
        write(f"{topic}/{suffix}", "CompressedImage", time_s, format=encoding, data=data)

    storage = rosbag2.StoragePlugin.MCAP if kind == "mcap" else rosbag2.StoragePlugin.SQLITE3
    writer = (
        rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, version=8, storage_plugin=storage)
    )
    with writer:
        for shot in walk()[:COUNT]:
            write_image("/c/color/image_raw", shot.time_s, shot.colour, "rgb8")
            write_image("/c/infra1/image_raw", shot.time_s, 0 * shot.colour[..., 0], "mono8")
            write_image("/c/depth/image_raw", shot.time_s, 0 * shot.depth_mm, "16UC1")
            write_image("/c/aligned_depth_to_color/image_raw", shot.time_s, shot.depth_mm, "16UC1")
        for scale in (0.0, 1.0) if calibrated else ():
            arrays = {"d": np.zeros(5), "k": scale * VIEW.matrix.ravel(), "r": np.zeros(9)}
            arrays = {key.upper() if ros1 else key: value for key, value in arrays.items()}
            arrays["P" if ros1 else "p"] = np.zeros(12)
            roi = store.types["sensor_msgs/msg/RegionOfInterest"](0, 0, 0, 0, False)
            fields = {"width": 320, "height": 240, "binning_x": 0, "binning_y": 0, "roi": roi}
            fields |= arrays | {"distortion_model": "plumb_bob"}
            write("/c/color/camera_info", "CameraInfo", 101 + scale, **fields)
    return path


@pytest.mark.parametrize(
    ("kind", "compressed"), [("sqlite", False), ("mcap", True), ("ros1", False)]
)
def test_a_rosbag_is_tracked_without_naming_its_topics(tmp_path, ite_json, kind, compressed):
    path = tmp_path / ("walk.bag" if kind == "ros1" else "walk")
    assert_tracked(ite_json("odometry", write_bag(path, kind, compressed=compressed)))


def test_a_bags_depth_can_be_registered_on_the_way(tmp_path, ite_json):
    bag = write_bag(tmp_path / "walk", "sqlite")
    assert_tracked(ite_json("odometry", bag, "--depth-info-topic", "/c/color/camera_info"))


def test_a_bag_without_calibration_needs_intrinsics(tmp_path, ite_json, ite_error):
    bag = write_bag(tmp_path / "walk", "sqlite", calibrated=False)
    assert "--intrinsics" in ite_error("odometry", bag)
    assert "/c/color/image_raw" in ite_error(
        "odometry", bag, "--color-topic", "/c/colour/image_raw"
    )
    assert_tracked(ite_json("odometry", next(bag.glob("*.db3")), "--intrinsics", LENS))


@pytest.mark.parametrize(("name", "limit_m"), [("princeton_box", 0.008), ("tum_fr1_rpy", 0.046)])
def test_real_recordings(shared_data, ite_json, name, limit_m):
    result = ite_json("odometry", shared_data / "rgbd" / name)
    assert result["trajectory_error"] < limit_m
    assert result["lost_frames"] + result["degraded_frames"] < 0.02 * result["frames"]


def test_the_doctor_names_the_missing_library():
    assert [check.ok for check in checks(Subject())] == [True]
    assert import_remedy("libEGL.so.1: cannot open shared object file").endswith("libegl1`")
    assert "[odometry]" in import_remedy("No module named 'open3d'")
