"""Files exactly as a release wrote them. Every later release must open them: never rewrite one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from ite_adaptation_node.storage.memory import Store
from ite_core import Grid, Policy, Repertoire
from ite_core.adapt.trial_log import read_log
from ite_core.map_elites.build import build
from ite_core.map_elites.problem import Problem
from ite_core.robot.description import load_robot

V1 = Path(__file__).parent / "v1"


def bowl(params):
    return -np.square(params - 0.5).sum(axis=1), params[:, :2]


BOWL = Problem(bowl, 3, Grid((4, 4), (0, 0), (1, 1)))


@pytest.mark.parametrize("name", ["repertoire.npz", "repertoire.csv"])
def test_repertoire(name):
    repertoire = Repertoire.load(V1 / name)
    assert repertoire.params.shape == (16, 3)
    np.testing.assert_allclose(repertoire.performance, bowl(repertoire.params)[0], atol=1e-6)
    if name.endswith(".npz"):
        assert repertoire.provenance["seed"] == 7
        assert repertoire.extras["history"][-1, 0] == 1500


def test_checkpoint(tmp_path):
    shutil.copy(V1 / "build.checkpoint", tmp_path)
    done = []
    resumed = build(
        BOWL,
        evaluations=1500,
        seed=7,
        method="paper",
        checkpoint=tmp_path / "build.checkpoint",
        resume=True,
        on_progress=lambda state: done.append(state.evaluated),
    )
    assert 0 < done[0] < done[-1] == 1500
    assert len(resumed) == 16


def test_description():
    robot = load_robot(V1 / "description.yaml")
    assert (robot.fingerprint, robot.joints[17].servo_id) == ("4f6dc2fddae39a9d", 26)


def test_trial_log(ite_json, tmp_path):
    run = read_log(V1 / "trials.jsonl")
    assert [round(trial.measured, 3) for trial in run.trials] == [0.301]
    assert run.end["kept"] == run.trials[0].params.tolist()
    ite_json("report", V1 / "trials.jsonl", "--out", tmp_path / "run.html")
    assert '<dd id="after">0.30 m/s</dd>' in (tmp_path / "run.html").read_text()


def test_memory(tmp_path):
    shutil.copy(V1 / "memory.json", tmp_path)
    store = Store(tmp_path, load_robot())
    store.close()
    assert store.memory.adapted
    assert store.memory.gait.speed_m_s == pytest.approx(0.301, abs=1e-3)


def test_policy():
    policy = Policy.load(V1 / "policy.npz")
    assert policy.range_deg == (-15, 15)
    assert policy.gait_for(8).shape == (36,)


def test_description_version_2():
    robot = load_robot(V1.with_name("v2") / "description.yaml")
    assert (robot.fingerprint, robot.leg_count, robot.servo.model) == (
        "5aad74d3ae4f4fbc",
        4,
        "XL430-W250",
    )
    assert (robot.urdf_names[2], len(robot.first_gait)) == ("rear_left_tibia_joint", 24)
    assert robot.to_urdf_angles(np.zeros(12))[2] == pytest.approx(1.72, abs=0.01)
