"""The simulator's commands, given to a real link."""

import asyncio

import pytest

from elms.model.alert import Level, State, Status
from elms.sim.platform import NoAnswer
from elms.sim.platform.console import Console
from elms.store import alerts
from tests.link.rig import rigged
from tests.support.waiting import eventually


async def test_publishing_and_controlling(tmp_path):
    said = []
    async with rigged(tmp_path) as (rig, tmp):
        console = Console(tmp, said.append, 5)
        options = "--level red --status test --polygon '114,31 115,31 115,32' --minutes 5"
        for line in (f"publish 暴雨 '#1' --id a {options}", "", "# a remark", "pause"):
            await console.obey(line)
        record = rig.record("a")
        assert console.all_went_well
        await console.obey("resume b")
    assert said == ["publish a: echoStatus 0", "pause a: echoStatus 0", "resume b: echoStatus 30"]
    assert not console.all_went_well
    alert = record.alert
    assert (record.state, alert.level, alert.status) == (State.PAUSED, Level.RED, Status.TEST)
    assert (alert.screen_text, alert.ends_at - alert.starts_at) == ("暴雨 #1", 300)
    assert (alert.area.codes, len(alert.area.polygons[0])) == ((), 4)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("shout", "invalid choice"),
        ("publish", "required: text"),
        ("publish 'rain", "not closed"),
        ("publish rain --polygon 1,2,3", "LON,LAT"),
        ("publish rain --minutes nan", "give a number"),
        ("revoke", "give the id"),
        ("replay absent.jsonl", "cannot read"),
    ],
)
async def test_a_mistake_is_explained_and_sends_nothing(tmp_path, line, cause):
    said = []
    async with rigged(tmp_path, start=False) as (_rig, tmp):
        console = Console(tmp, said.append, 5)
        await console.obey(line)
    assert cause in said[0]
    assert (console.asked, console.all_went_well) == (0, False)


async def test_it_gives_up_on_a_gateway_that_never_comes(tmp_path):
    async with rigged(tmp_path, start=False) as (_rig, tmp):
        with pytest.raises(NoAnswer, match="within 60 s"):
            await Console(tmp, print, 60).obey("publish rain")


async def test_one_by_one_each_is_revoked_once_its_counts_are_in(tmp_path):
    (path := tmp_path / "warnings.jsonl").write_text('{"text": "雨"}\n{"text": "雪"}\n', "utf-8")
    said = []
    async with rigged(tmp_path) as (rig, tmp):
        console = Console(tmp, said.append, 5)
        replaying = asyncio.create_task(console.obey(f"replay {path} --one-by-one --mode led"))
        await asyncio.sleep(10)
        [first] = rig.read(alerts.latest)
        rig.queue_count(first.id)
        await eventually(lambda: len(rig.read(alerts.latest)) == 2, timeout=1)
        assert rig.record(first.id).state is State.REVOKED
        await replaying
    assert said[1] == f"counts {first.id} led: 1 of 2 confirmed"
    assert said[4].startswith("no counts came")
    assert not console.all_went_well
