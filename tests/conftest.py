import asyncio
import inspect
import os
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.clock import FakeTimeLoop
from tests.support.postgres import Postgres

os.environ["LANGUAGE"] = "en"
SLOW = tuple(re.findall(r"(?m)^tests/\S+", Path(__file__).with_name("slow.txt").read_text()))

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--postgres", action="store_true", help="put every test's site on PostgreSQL")
    parser.addoption("--quick", action="store_true", help="leave out the slow tests")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[each for each in items if is_slow(each)])
        items[:] = [each for each in items if not is_slow(each)]


def is_slow(test):
    return test.get_closest_marker("real_time") or test.nodeid.startswith(SLOW)


def pytest_configure(config):
    config.addinivalue_line("markers", "real_time: an async test that needs the real clock")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Run an `async def` test on a fake clock, unless it is marked `real_time`."""
    test = pyfuncitem.obj
    if not inspect.iscoroutinefunction(test):
        return None
    arguments = {name: pyfuncitem.funcargs[name] for name in inspect.signature(test).parameters}
    real = pyfuncitem.get_closest_marker("real_time")
    with asyncio.Runner(loop_factory=None if real else FakeTimeLoop) as runner:
        runner.run(test(**arguments))
    return True


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def on_postgres(postgres, monkeypatch):
    """Every site and county that the test makes is on one fresh PostgreSQL database."""
    url = postgres.new_database()
    monkeypatch.setattr("tests.support.site.database", url)
    monkeypatch.setattr("elms.sim.county.County.database", url)
    yield url
    postgres.drop(url)


@pytest.fixture(params=["sqlite", "postgresql"])
def either_database(request):
    """Runs the test once on each."""
    return request.getfixturevalue("on_postgres") if request.param == "postgresql" else None


@pytest.fixture(autouse=True)
def _the_database_asked_for(request):
    if request.config.getoption("postgres"):
        request.getfixturevalue("on_postgres")
