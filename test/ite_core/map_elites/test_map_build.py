"""`ite map build` and `ite map plot` as a user runs them, and the shipped repertoire."""

import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image

from ite_core.cli import map_build
from ite_core.cli.main import main
from ite_core.errors import IteError
from ite_core.map_elites import build as building
from ite_core.map_elites import workers
from ite_core.repertoire import SHIPPED_REPERTOIRE, Repertoire
from ite_core.repertoire.grid import Grid
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.sim.engines import evaluate
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged.damage_priors import damage_priors_of
from ite_core.tasks.legged.gait_problem import walking_problem

SHORT = ("--seconds", "1", "--evaluations", "12000")


def wait_until(condition, timeout_s=300):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def running(*arguments, **options):
    with subprocess.Popen([sys.executable, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("build") / "map.npz"
    assert main(["map", "build", "--out", str(path), *SHORT, "--workers", "1"]) == 0
    return path


def test_reports_what_it_wrote_and_any_workers_write_the_same(unbroken, tmp_path, ite_json):
    result = ite_json("map", "build", "--out", tmp_path / "map.npz", *SHORT, "--workers", 3)
    assert [path.name for path in tmp_path.iterdir()] == ["map.npz"]
    assert (tmp_path / "map.npz").read_bytes() == unbroken.read_bytes()
    built = Repertoire.load(unbroken)
    assert (result["evaluations"], result["filled"]) == (12_000, len(built))
    assert result["best"] == built.performance.max() and result["seconds"] > 0
    assert result["qd_score"] == pytest.approx(built.performance.clip(0).sum())
    assert built.provenance["robot_fingerprint"] == load_robot().fingerprint


def test_the_default_beats_the_papers_method(unbroken, tmp_path, ite_json):
    paper = ite_json("map", "build", "--out", tmp_path / "map.npz", *SHORT, "--method", "paper")
    assert (
        ite_json("map", "build", "--out", unbroken, *SHORT, "--resume")["qd_score"]
        > paper["qd_score"]
    )
    built = Repertoire.load(tmp_path / "map.npz")
    walked = evaluate(built.params, Scenario(seconds=1))
    np.testing.assert_array_equal(walked.speed, built.performance)
    assert not walked.fell.any()


# The child saves after every generation, and holds still at one so that the signal cannot be late.
PAUSING = """
import sys, time
from ite_core.cli.main import main
from ite_core.map_elites import build, paper
build.CHECKPOINT_EVERY_S = 0
issue = paper.PaperMapElites._issue
def pausing(self, *work):
    if self.generations == 20:
        print(flush=True)
        time.sleep(300)
    return issue(self, *work)
paper.PaperMapElites._issue = pausing
import signal; signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_resume_ends_with_the_same_file(stop, unbroken, tmp_path, ite_json, ite_error):
    command = ("map", "build", "--out", tmp_path / "map.npz", *SHORT)
    with running("-c", PAUSING, *command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.readline()
        child.send_signal(stop)
        said = child.communicate(timeout=120)[1].decode()
    assert stop == signal.SIGKILL or (child.returncode == 130 and "--resume" in said)
    assert "Traceback" not in said and not (tmp_path / "map.npz").exists()
    assert "--resume" in ite_error(*command)
    assert "seed 0, not 5" in ite_error(*command, "--resume", "--seed", 5)
    assert "slope_deg 0.0, not 3.0" in ite_error(*command, "--resume", "--slope", 3)
    ite_json(*command, "--resume")
    assert (tmp_path / "map.npz").read_bytes() == unbroken.read_bytes()


def test_dask_survives_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    problem = walking_problem(Scenario(seconds=1))
    local = building.build(problem, evaluations=4000)
    cluster = distributed.LocalCluster(
        0, host="127.0.0.1", dashboard_address="127.0.0.1:0", processes=True
    )
    worker = ("-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny")
    worker += (
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--nthreads",
        1,
        "--local-directory",
        tmp_path,
    )
    with cluster, running(*worker, "--name", "doomed") as doomed:
        survivors = []

        def kill_midway(state):
            if state.evaluated > 1500 and doomed.poll() is None:
                # It dies holding the generation that is out, and nobody else has run any.
                assert cluster.scheduler.tasks
                doomed.kill()
                doomed.wait()
                survivors.append(subprocess.Popen([sys.executable, *map(str, worker)]))

        try:
            wait_until(lambda: cluster.scheduler.workers)
            remote = building.build(
                problem,
                evaluations=4000,
                scheduler=cluster.scheduler_address,
                on_progress=kill_midway,
            )
        finally:
            for survivor in survivors:
                survivor.kill()
                survivor.wait()
    assert doomed.returncode == -signal.SIGKILL and survivors
    np.testing.assert_array_equal(remote.params, local.params)
    np.testing.assert_array_equal(remote.performance, local.performance)


def test_a_lost_cluster_is_named_and_its_build_resumes(tmp_path):
    distributed = pytest.importorskip("distributed")
    problem = walking_problem(Scenario(seconds=1))
    options = {"evaluations": 3000, "checkpoint": tmp_path / "state"}
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(1, processes=False, **loopback) as cluster:

        def close_midway(state):
            if state.evaluated > 1000:
                cluster.close()

        with pytest.raises(IteError, match=r"cluster at .* failed .* --resume"):
            building.build(
                problem, scheduler=cluster.scheduler_address, on_progress=close_midway, **options
            )
    resumed = building.build(problem, resume=True, **options)
    np.testing.assert_array_equal(resumed.params, building.build(problem, evaluations=3000).params)


def test_an_unreachable_scheduler_is_refused(tmp_path, ite_error, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{closed.getsockname()[1]}", "no://such", ""):
            said = ite_error("map", "build", "--out", tmp_path / "m.npz", "--scheduler", address)
            assert re.search("no Dask scheduler|needs Dask", said)
    assert not list(tmp_path.iterdir())


def test_pybullet_builds_in_processes(tmp_path, ite_json):
    options = ("--engine", "pybullet", "--seconds", 1, "--evaluations", 6, "--workers", 2)
    ite_json("map", "build", "--out", tmp_path / "map.npz", *options, "--method", "paper")
    built = Repertoire.load(tmp_path / "map.npz")
    walked = evaluate(built.params, Scenario(seconds=1), engine="pybullet")
    np.testing.assert_array_equal(walked.speed, built.performance)


def test_the_options_reach_the_simulation(tmp_path, ite_json, monkeypatch):
    monkeypatch.setattr(map_build, "PRIORS_FROM_EVALUATIONS", 300)
    options = ("--controller", 54, "--descriptor", "random", "--damage", "C4", "--stairs", "easy")
    out = tmp_path / "map.npz"
    ite_json(
        "map", "build", "--out", out, "--evaluations", 300, "--seconds", 1, "--seed", 3, *options
    )
    built = Repertoire.load(out)
    assert built.params.shape[1] == 54 and built.provenance["descriptor"] == "random:3"
    assert built.provenance["scenario"] | {"robot": None} == {
        "robot": None,
        "damages": ["leg1:removed"],
        "seconds": 1,
        "slope_deg": 0,
        "stairs": "easy",
    }
    assert damage_priors_of(built) is not None


def test_the_arm_is_built_and_drawn(tmp_path, ite_json):
    out = tmp_path / "arm.npz"
    assert (
        ite_json("map", "build", "--robot", "arm", "--out", out, "--evaluations", 2000)["filled"]
        > 500
    )
    ite_json("map", "plot", out, "--out", tmp_path / "arm.svg")
    assert "gripper position" in (tmp_path / "arm.svg").read_text()


def test_mistakes_are_refused_before_the_work(unbroken, tmp_path, ite_error):
    before, out = unbroken.read_bytes(), tmp_path / "map.npz"
    (tmp_path / "robot.yaml").write_text("version: 1\nname: nothing\n")
    (tmp_path / "torn.npz.checkpoint").write_bytes(before[:500])
    for words, arguments in {
        "--force": ("--out", unbroken),
        "finished build with": ("--out", unbroken, "--resume"),
        "create the folder": ("--out", tmp_path / "missing/map.npz"),
        "is a folder": ("--out", tmp_path),
        ".npz": ("--out", tmp_path / "map.csv"),
        "damaged": ("--out", tmp_path / "torn.npz", "--resume"),
        "robot.yaml": ("--out", out, "--description", tmp_path / "robot.yaml"),
        "orientation": ("--out", out, "--descriptor", "orientaton"),
        "for legged robots": ("--out", out, "--robot", "arm", "--damage", "C4"),
        "between 1 and": ("--out", out, "--evaluations", 0),
    }.items():
        assert words in ite_error("map", "build", *arguments)
    assert unbroken.read_bytes() == before and len(list(tmp_path.iterdir())) == 2


def test_plot_draws_the_cells_and_overwrites_nothing(unbroken, tmp_path, ite_json, ite_error):
    picture = tmp_path / "map.png"
    assert ite_json("map", "plot", unbroken, "--out", picture)["filled"] > 1000
    assert len(Image.open(picture).convert("RGB").getcolors(10**6)) > 300
    assert "--force" in ite_error("map", "plot", "--out", picture)
    assert ".png" in ite_error("map", "plot", "--out", tmp_path / "map.txt")


@pytest.mark.parametrize("dimensions", [1, 3])
def test_plot_takes_a_repertoire_of_unknown_origin(dimensions, tmp_path, ite_json):
    rows = np.random.default_rng(0).random((50, 8))
    provenance = {"descriptor": r"$\frac{", "grid": {"bins": "many"}}
    Repertoire(rows, rows[:, :dimensions], rows[:, 0], provenance).save(tmp_path / "map.npz")
    ite_json("map", "plot", tmp_path / "map.npz", "--out", tmp_path / "map.pdf")
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


def test_the_shipped_repertoire_is_full_small_and_of_this_engine():
    shipped = Repertoire.load()
    assert SHIPPED_REPERTOIRE.stat().st_size < 2e6
    assert len(set(Grid.of_shares(6).cells(shipped.descriptors))) == len(shipped) >= 12_000
    assert shipped.provenance["evaluations"] >= 20_000_000
    assert shipped.provenance["robot_fingerprint"] == load_robot().fingerprint
    walked = evaluate(shipped.params[::25], Scenario())
    assert np.median(np.abs(walked.descriptors - shipped.descriptors[::25])) < 0.01
    assert np.median(np.abs(walked.speed - shipped.performance[::25])) < 0.02
    assert walked.fell.mean() < 0.005


@pytest.mark.parametrize("leg", range(6))
def test_the_shipped_repertoire_has_a_fast_gait_for_each_missing_leg(leg):
    shipped = Repertoire.load()
    best = np.argsort(-np.where(shipped.descriptors[:, leg] < 0.125, shipped.performance, 0))[0]
    scenario = Scenario(damages=parse_damages([f"leg{leg}:removed"]))
    assert evaluate(shipped.params[[best]], scenario, engine="pybullet").speed[0] > 0.9 * 0.235
