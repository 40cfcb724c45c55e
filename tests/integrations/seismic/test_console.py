import re
import time

import pytest

from elms.config.seismic import Parameters
from elms.integrations.seismic import actions as seismic
from elms.integrations.seismic.archive import Archive
from elms.integrations.seismic.files import SeismicFiles, dumped
from elms.integrations.seismic.model import Header, SensorState, Tremor
from elms.integrations.seismic.plots import plot_of
from elms.integrations.seismic.samples import SECOND, SampleRun
from elms.model.shaking import Peaks
from tests.console.rig import HOSTILE, Stage
from tests.integrations.seismic.rig import SETTINGS, START, STATION, channel_runs, shaken
from tests.support.site import NOON
from tests.support.waiting import until


@pytest.fixture
def stage(tmp_path, quick_hashes):
    with Stage(tmp_path, SETTINGS) as stage:
        stage.files = SeismicFiles(stage.site.settings.gateway.data)
        stage.start()
        until(stage.client().is_answered)
        yield stage


def test_the_live_trace_is_drawn_only_while_it_is_live(stage):
    plot = plot_of([SampleRun(0, 100, shaken(42))], Parameters(gain=1), 0, 60 * SECOND)
    viewer = stage.client("wang")
    stage.files.live_path.write_bytes(dumped(SensorState(time.time(), 100, plot=plot)))
    page = viewer.get("/seismic")
    assert "±50 gal" in page.text and "V-0.84" in page.html and "style=" not in page.html
    stage.files.live_path.write_bytes(dumped(SensorState(time.time() - 9, 100, plot=plot)))
    page = viewer.get("/seismic")
    assert "not running" in page.text and "<path" not in page.html


def test_an_event_is_listed_and_plotted_in_both_languages(stage):
    archive, viewer = Archive(stage.files, stage.site.settings.seismic), stage.client("wang")
    archive.append(channel_runs(shaken(90, lead=30)))
    tremor = Tremor(START / SECOND + 30, "sta/lta", Peaks(90), NOON + 31, NOON + 60)
    archive.save(Header(tremor, STATION, Parameters(gain=1000).model_dump()))
    (address,) = re.findall(r'"(/seismic/event[^"]*)"', viewer.get("/seismic").html)
    assert "E–W 90.0 gal" in viewer.get(address).text
    chinese = viewer.get(address, Accept_Language="zh")
    assert "东西 90.0 gal" in chinese.text and chinese.html.count("<path") == 3
    assert viewer.get("/seismic/event?id=../../run/seismic").status == 404


def test_an_operator_sets_parameters_after_confirming_them(stage):
    operator, settings = stage.client("li"), stage.site.settings
    given = {name: seismic.shown(it) for name, it in seismic.in_the_file(settings)}
    form = given | {f"was_{name}": it for name, it in given.items()}
    assert stage.client("wang").post("/seismic/set", form | {"threshold": "80"}).status == 403
    refused = operator.post("/seismic/set", form | {"threshold": HOSTILE})
    assert refused.status == 422 and "<img src=x" not in refused.html
    seismic.change(stage.site, {"azimuth": 30}, "cli:zhao")
    asked = operator.post("/seismic/set", form | {"threshold": "80"})
    assert "40 → 80" in operator.get(asked.location).text
    assert stage.read(seismic.parameters, settings).threshold == 40
    operator.confirm(asked)
    after = stage.read(seismic.parameters, settings)
    assert (after.threshold, after.azimuth) == (80, 30)
    assert stage.trail()[-1] == ("console:li", "set parameter")
