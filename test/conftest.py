"""Fixtures that all tests share."""

import json
import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ite_core.cli.main import main

pytest_plugins = ["parallel"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

REFERENCE_DATA = Path(os.environ.get("ITE_TEST_DATA", Path(__file__).parents[2] / "shared/data"))


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and not (find_spec("rclpy") and find_spec("ite_msgs")):
        pytest.skip("needs ROS 2 and the built ite_msgs: run `make test`")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tests neither read nor fill the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def shared_data():
    """Other people's published files, which are not part of this repository."""
    if not REFERENCE_DATA.is_dir():
        pytest.skip("the published reference data is absent: set ITE_TEST_DATA to its folder")
    return REFERENCE_DATA


@pytest.fixture
def ite_json(capfd):
    """Run `ite ... --json` in this process, and return the one object that it prints."""

    def run(*arguments):
        status = main([*map(str, arguments), "--json"])
        out, err = capfd.readouterr()
        assert status == 0, err
        return json.loads(out)

    return run


@pytest.fixture
def ite_error(capfd):
    """Run `ite ...`, require a refusal of one line with status 2, and return that line."""

    def run(*arguments):
        status = main(list(map(str, arguments)))
        out, err = capfd.readouterr()
        assert (status, out, len(err.splitlines())) == (2, "", 1), err
        return err

    return run
