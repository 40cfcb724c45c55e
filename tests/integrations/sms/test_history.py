from dataclasses import replace

import pytest

from elms.integrations.sms import queries as sms
from elms.integrations.sms.model import Kind, Part, Priority, State, TextContent
from elms.store import Store
from tests.store.rig import writing
from tests.support.phones import PHONE
from tests.support.site import NOON

LAST_MONTH = NOON - 30 * 86_400


def steps_of(data, query, arguments):
    """SQLite's own count of its work, which no load on the machine can change."""
    steps = []
    with Store(data) as store, store.reading() as db:
        db.connection.driver_connection.set_progress_handler(lambda: steps.append(1), 1)
        query(db, *arguments)
    return len(steps)


@pytest.mark.parametrize(
    ("query", "arguments"),
    [
        (sms.fresh_topics, (Kind.WARNING, NOON)),
        (sms.on_topic, (Kind.WARNING, "old", [PHONE], NOON)),
        (sms.any_lost_since, (NOON,)),
        (sms.to_number, (PHONE[-8:], NOON)),
        (sms.next_due, (NOON,)),
        (sms.overdue, (NOON,)),
    ],
)
def test_what_is_asked_again_and_again_does_not_grow_with_history(tmp_path, query, arguments):
    steps, wording = [], TextContent("雨", Priority.RED, LAST_MONTH)
    for _round in range(2):
        with writing(tmp_path) as db:
            for state in [State.DELIVERED, State.FAILED, State.QUEUED] * 5:
                message = sms.add(db, Kind.WARNING, "old", PHONE, wording, LAST_MONTH)
                sms.save(db, replace(message, parts=(Part("雨", state),), ending=State.EXPIRED))
        steps.append(steps_of(tmp_path, query, arguments))
    assert steps[0] == steps[1]
