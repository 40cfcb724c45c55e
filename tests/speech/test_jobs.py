from dataclasses import replace

from elms.model.alert import AlertKey, Level
from elms.model.playlist import Item
from elms.model.recording import Clause, Recording
from elms.speech.jobs import OVERDUE, Job, next_job


def jobs_for(**priorities):
    items = [
        Item(key=AlertKey(name, 1), text=name, priority=priority, ends_at=0)
        for name, priority in priorities.items()
    ]
    return {item: Job(item, Recording(item.text, (Clause("一"),))) for item in items}, *items


def test_the_highest_priority_that_is_being_waited_for_goes_first():
    jobs, low, high, _later = jobs_for(low=0, high=1, later=2)
    assert next_job(jobs, [[low], [high]], 0).item is high


def test_what_is_not_yet_playing_is_made_ahead_by_priority():
    jobs, _low, high = jobs_for(low=0, high=1)
    assert next_job(jobs, [], 0).item is high


def test_one_loop_is_made_in_order_and_never_hurried():
    jobs, first, second = jobs_for(first=0, second=0)
    for now in range(0, 100, 2):
        assert next_job(jobs, [[first, second]], now).item is first
        jobs[first].made(3, now + 2)
    assert not any(job.hurried for job in jobs.values())


def test_equals_in_different_villages_take_turns():
    jobs, one, other = jobs_for(one=0, other=0)
    order = []
    for now in range(4):
        order.append(job := next_job(jobs, [[one], [other]], now))
        job.made(3, now + 1)
    assert [job.item for job in order] == [one, other, one, other]


def test_a_village_that_has_waited_too_long_gets_the_fastest_voice():
    jobs, low, high = jobs_for(low=0, high=2)
    next_job(jobs, [[low], [high]], 0).made(60, 1)
    job = next_job(jobs, [[low], [high]], OVERDUE + 1)
    assert (job.item, job.hurried, jobs[high].hurried) == (low, True, False)


def test_the_higher_level_of_one_loop_is_made_first():
    jobs, older, newer = jobs_for(older=0, newer=0)
    yellow = replace(newer, level=Level.YELLOW)
    jobs[yellow] = replace(jobs.pop(newer), item=yellow)
    assert next_job(jobs, [[older, yellow]], 0).item is yellow
