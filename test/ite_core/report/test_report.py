import dataclasses
import json
import shutil

import pytest
from PIL import Image

from ite_core.cli.main import main
from ite_core.repertoire import Repertoire
from ite_core.report.story import read_story
from ite_core.robot.description import load_robot, save_robot

HOSTILE = '</title><img src=x onerror="window.hacked=1">{{7*7}}$x^$'


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A real run whose robot and legs have names that try to be markup."""
    folder = tmp_path_factory.mktemp("run")
    robot = load_robot()
    legs = tuple(dataclasses.replace(leg, name="$x^$</svg>") for leg in robot.legs)
    save_robot(dataclasses.replace(robot, name=HOSTILE, legs=legs), folder / "robot.yaml")
    Repertoire.load().save(folder / "map.npz")
    files = {"map": "map.npz", "description": "robot.yaml", "log": "run.jsonl"}
    files |= {"report": "run.html", "video": "run.gif"}
    options = [f"--{flag}={folder / name}" for flag, name in files.items()]
    assert main(["adapt", "--damage", "C4", "--max-trials", "1", *options]) == 0
    return folder


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


def records(run):
    return [json.loads(line) for line in (run / "run.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("width_px", [1280, 360])
def test_the_page_works_offline_in_a_browser(run, browser, width_px):
    page = browser.new_page(viewport={"width": width_px, "height": 800}, offline=True)
    problems = []
    page.on("pageerror", problems.append)
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda sent: sent.url.startswith("http") and problems.append(sent.url))
    page.goto((run / "run.html").as_uri())
    trials = [record for record in records(run) if record["type"] == "trial"]

    assert page.inner_text("#count") == str(len(trials))
    assert page.inner_text("#after") == f"{records(run)[-1]['true_speed']:.2f} m/s"
    assert f"{trials[0]['measured']:.3f}" in page.inner_text("table")
    assert page.inner_text("h1") == f"Adaptation of {HOSTILE}"
    assert page.evaluate("window.hacked") is None
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width_px

    shown = page.locator("#beliefs img:visible")
    last = shown.get_attribute("src")
    assert page.inner_text("#moment") == f"After trial {len(trials)}"
    page.locator("#trial").press("Home")
    assert page.inner_text("#moment") == "Before the first trial"
    assert shown.get_attribute("src") != last
    assert problems == []


def test_the_page_is_small_and_the_film_moves(run):
    assert (run / "run.html").stat().st_size < 3e6
    with Image.open(run / "run.gif") as film:
        first = film.convert("RGB").tobytes()
        film.seek(film.n_frames - 1)
        assert film.n_frames > 50
        assert film.convert("RGB").tobytes() != first


def test_a_cut_off_log_whose_repertoire_is_gone_still_gives_a_page(run, tmp_path, ite_json):
    start, *events, _ = [each for each in records(run) if each["type"] != "motion"]
    start["repertoires"][0]["path"] = str(tmp_path / "gone.npz")
    del start["before"]
    log = tmp_path / "cut.jsonl"
    log.write_text("".join(json.dumps(record) + "\n" for record in [start, *events]))
    assert ite_json("report", log)["report"] == str(tmp_path / "cut.html")
    page = (tmp_path / "cut.html").read_text()
    assert "the run was interrupted" in page
    assert "gone.npz does not exist" in page
    assert '<dd id="before">unknown</dd>' in page


def test_a_simulations_true_speeds_replace_the_logs_everywhere(run):
    story = read_story(run / "run.jsonl", None, (0.07, 0.31))
    assert (story.speed_before, story.speed_after) == (0.07, 0.31)
    assert [walk.speed for walk in story.walks] == [0.07, 0.31]


def test_bad_requests(run, tmp_path, ite_error):
    assert "not a trial log" in ite_error("report", run / "robot.yaml", "--out", tmp_path / "a")
    assert "different names" in ite_error("report", run / "run.jsonl", "--out", run / "run.jsonl")
    (tmp_path / "bad.jsonl").write_text(json.dumps(records(run)[0] | {"before": 3}) + "\n")
    assert "damaged start or end" in ite_error("report", tmp_path / "bad.jsonl")
