import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import linksim
from linksim.cli import main

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep measured ladders out of the user's own cache."""
    os.environ["LINKSIM_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared():
    """Find a reference file kept beside the checkout, or skip the test."""

    def find(name):
        path = Path(__file__).resolve().parents[2] / "shared" / name
        if not path.exists():
            pytest.skip(f"{name} is not beside this checkout")
        return path

    return find


@pytest.fixture(scope="session")
def small():
    """Settings whose ladder takes seconds to measure."""
    return {"family": "ldpc", "symbols": 136, "pilots": 16, "target_bler": 0.2}


@pytest.fixture
def cli(capsys):
    """Run the command line in this process, and give its status, output and messages."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def recorded(tmp_path):
    """Run a scenario, and give its result and its record."""

    def run(**settings):
        path = tmp_path / "run.npz"
        result = linksim.run(linksim.Scenario(**{"runs": 1} | settings), record=path)
        with np.load(path, allow_pickle=False) as record:
            return result, dict(record)

    return run
