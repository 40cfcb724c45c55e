import pytest

from tests.feeds.rig import Desk
from tests.support.site import NOON, site_in


class Clock:
    def __init__(self):
        self.now = NOON

    def __call__(self):
        return self.now


@pytest.fixture
def desk(tmp_path):
    desk = Desk(site_in(tmp_path, clock=Clock()))
    yield desk
    desk.site.store.close()
