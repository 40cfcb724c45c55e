import pytest

from elms.site import Site
from elms.store.opening import open_store
from tests.integrations.cap.rig import Desk
from tests.support.site import NOON, settings_in


class Clock:
    def __init__(self):
        self.now = NOON

    def __call__(self):
        return self.now


@pytest.fixture
def desk(tmp_path):
    settings = settings_in(tmp_path)
    desk = Desk(Site(settings, open_store(settings.gateway.data, settings.gateway.server), Clock()))
    yield desk
    desk.site.store.close()
