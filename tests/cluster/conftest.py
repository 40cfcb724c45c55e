from pathlib import Path

import pytest


def pytest_collection_modifyitems(items):
    """These run real processes and a real server, whose clocks a test cannot move."""
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.real_time)


@pytest.fixture
def url(postgres):
    return postgres.new_database()
