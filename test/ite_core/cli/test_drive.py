"""`ite drive`, as a user runs it."""

from PIL import Image


def test_two_legs_are_lost_and_the_eight_is_driven_gently(ite_json, tmp_path):
    page, film = tmp_path / "drive.html", tmp_path / "drive.gif"
    result = ite_json("drive", "--damage", "C5", "--report", page, "--video", film)
    assert (result["reached"], result["goals"], result["fell"]) == (8, 8, False)
    assert 45 < result["seconds"] < 90
    assert 0.1 < result["hottest_rms"] < 0.35 and result["tilt_deg"] < 18
    assert result["thinking_seconds"] > 1
    assert "leg1_knee" in result["events"][0]["text"]
    assert "leg1:removed, leg3:removed" in page.read_text()
    with Image.open(film) as gif:
        assert gif.n_frames > 100


def test_mistakes_are_refused_before_any_driving(ite_error, tmp_path):
    assert "leg" in ite_error("drive", "--damage", "leg7:removed")
    assert "--max-load" in ite_error("drive", "--max-load", "33")
    assert "absent" in ite_error("drive", "--report", tmp_path / "absent" / "drive.html")
