import json

import pytest

from ite_core.cli.main import main
from ite_core.doctor import import_problem
from ite_core.robot.description import DEFAULT_DESCRIPTION


@pytest.fixture
def doctor(capfd, monkeypatch):
    """Only the core's checks: the other packages test theirs on ports and domains of their own."""
    monkeypatch.setattr("ite_core.doctor.plugins", lambda group: [])

    def run(*arguments):
        status = main(["doctor", "--json", *map(str, arguments)])
        checks = json.loads(capfd.readouterr().out)["checks"]
        return status, {check["name"]: check for check in checks}

    return run


def test_a_good_installation_passes(doctor):
    status, checks = doctor()
    assert status == 0
    assert {"python", "packages", "simulator", "repertoire"} == set(checks)


def test_a_repertoire_for_another_robot_fails_with_its_remedy(doctor, tmp_path):
    (tmp_path / "long.yaml").write_text(DEFAULT_DESCRIPTION.read_text().replace("0.14]", "0.16]"))
    status, checks = doctor("--description", tmp_path / "long.yaml")
    assert (status, checks["repertoire"]["ok"]) == (1, False)
    assert "ite map build" in checks["repertoire"]["remedy"]


def shadow(folder, monkeypatch, module, code):
    (folder / f"{module}.py").write_text(code)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=":")


def test_a_physical_robot_needs_no_simulator(doctor, tmp_path, monkeypatch):
    shadow(tmp_path, monkeypatch, "pybullet", "raise ImportError('absent')")
    assert (doctor()[0], doctor("--for", "robot")[0]) == (1, 0)


def test_ubuntus_old_coverage_is_named_as_the_cause(doctor, tmp_path, monkeypatch):
    # Like the real 7.4.4, it lacks the types that Numba looks for.
    shadow(tmp_path, monkeypatch, "coverage", "import types")
    (tmp_path / "coverage-7.4.4.dist-info").mkdir()
    (tmp_path / "coverage-7.4.4.dist-info" / "METADATA").write_text(
        "Name: coverage\nVersion: 7.4.4"
    )
    if not import_problem("numba"):
        pytest.skip("this Numba does not mind an old coverage")
    status, checks = doctor("--for", "robot")
    assert status == 1
    assert f"coverage 7.6.1 or later, but {tmp_path} has 7.4.4" in checks["packages"]["detail"]
    assert "make setup" in checks["packages"]["remedy"]


def test_a_failed_import_is_named():
    assert import_problem("json") is None
    assert "No module named 'no_such_module'" in import_problem("json", "no_such_module")
