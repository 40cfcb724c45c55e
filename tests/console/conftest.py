import pytest

from elms.console import users
from tests.console.rig import Stage
from tests.support.waiting import until


@pytest.fixture
def quick_hashes(monkeypatch):
    monkeypatch.setattr(users, "_COST", (16, 8, 1))


@pytest.fixture
def stage(tmp_path, quick_hashes):
    with Stage(tmp_path, 'hosts = "elms.example"\n') as stage:
        stage.start()
        until(stage.client().is_answered)
        yield stage
