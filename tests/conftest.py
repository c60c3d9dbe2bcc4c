"""Fixtures that every part of the suite may use."""

import os
import shutil
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest
import typer.main
from hypothesis import HealthCheck, settings

from benchmarks.ports import reserved_port
from shirei.cli import app, main

pytest_plugins = ["tests.certs.fixtures", "tests.conformance.proofs"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# A crash must not pass for an orderly refusal, in this process or in one that a test starts.
os.environ["SHIREI_TRACEBACK"] = "1"

# Nor may the machine's language matter. This is the first variable of the locale that Shirei reads.
os.environ.pop("SHIREI_LANG", None)
os.environ["LC_ALL"] = "C.UTF-8"

# Typer builds every command anew for each call, which takes longer than most commands do.
typer.main.get_command = cache(typer.main.get_command)
typer.main.get_command(app)

SAMPLES = Path(__file__).parents[2] / "shared" / "samples"


@pytest.fixture(scope="session")
def samples():
    """Other people's files, which the project may not carry."""
    if not SAMPLES.is_dir():
        pytest.skip("other publishers' sample files are not in ../shared/samples")
    return SAMPLES


@pytest.fixture(scope="session")
def program():
    """Finds a program that is not Python's. Without it a test is skipped, except in CI."""

    def find(*names):
        for name in names:
            if path := shutil.which(name) or shutil.which(name, path="/usr/sbin"):
                return path
        if os.environ.get("SHIREI_REQUIRE_TOOLS"):
            pytest.fail(f"{names[0]} is not installed")
        return pytest.skip(f"{names[0]} is not installed, so this test was left out")

    return find


@pytest.fixture
def port():
    """Nothing listens on it until the test starts a server there, and no other process is given it."""
    with reserved_port() as reserved:
        yield reserved


@dataclass
class Ran:
    status: int
    out: str
    err: str


@pytest.fixture
def shirei(capsys):
    """Runs the command in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Ran(ended.value.code or 0, *capsys.readouterr())

    return run
