"""One seed's night: chaos, then a part is healed and must work while the rest stays broken."""

import asyncio
import inspect
import random

from benchmarks.storm import stand_ins
from benchmarks.storm.county import COUNTY, County
from benchmarks.storm.faults import Faults
from benchmarks.storm.forecaster import Forecaster
from benchmarks.storm.gateway import ROLES, Gateway
from benchmarks.storm.judge.timeline import Crash, Dawn
from benchmarks.storm.tmp import Tmp
from benchmarks.storm.units import now

# How often each happens in an hour, on a night that has it.
ORDERS = {
    Forecaster.warn: 6,
    Forecaster.burst: 1.5,
    Forecaster.resend: 4,
    Forecaster.widen: 2,
    Forecaster.update: 3,
    Forecaster.revoke: 8,
    Forecaster.pause: 3,
    Forecaster.slip: 3,
    Forecaster.flaw: 1,
    Forecaster.outline: 1.5,
    Forecaster.crossing_outline: 1,
}
FAULTS = {
    Faults.power_cut: 12,
    Faults.cut_cable: 8,
    Faults.link_outage: 6,
    Faults.flapping_modem: 4,
    Faults.tmp_outage: 2,
    Faults.restart: 3,
    Faults.kill: 4,
    Faults.hang: 4,
    Faults.clock_step: 1.5,
    Faults.damaged_packet: 2,
    Faults.unreadable_row: 1,
    Faults.unknown_source: 0.5,
    Faults.add_screen: 3,
    Faults.remove_screens: 3,
    Faults.rewire_screen: 4,
}
# The share of the night after which nothing more breaks.
_CHAOS = 0.7
_SETTLING = 10
# The share of nights with a few long warnings and little news. News gives every device a turn.
_STEADY = 0.15


async def night(seed, seconds, texts, marker, folder):
    """Gives the timeline. The gateway's tasks are left as they are, so the process must end."""
    random.seed(seed)
    timeline, dice = [], random.Random(f"night {seed}")
    _note_lost_errors(timeline)
    gateway = Gateway(folder, timeline)
    county = County(random.Random(f"county {seed}"), gateway, timeline)
    stand_ins.install(gateway.clock, county, timeline)
    county.list_most()
    tmp = Tmp(dice, timeline)
    forecaster = Forecaster(random.Random(f"orders {seed}"), tmp, texts, marker)
    faults = Faults(random.Random(f"faults {seed}"), county, gateway, tmp, timeline)
    faults.lasting = dice.choice([0, 0.1, 0.3])
    gateway.start(*ROLES)

    # Each night lacks some kinds of event, so that no kind always hides another.
    healed_at = seconds * _CHAOS
    is_steady = random.Random(f"steady {seed}").random() < _STEADY
    plan = [
        (_SETTLING, _long_warnings if is_steady else Forecaster.warn, forecaster),
        *_draw(dice, ORDERS, 0.1 if is_steady else 0.8, forecaster, healed_at),
        *_draw(dice, FAULTS, dice.choice([0, 0.3, 0.6, 0.6, 1]), faults, healed_at),
        (healed_at + 1, _last_warning, forecaster),
    ]
    running = []
    for at, action, actor in sorted(plan, key=lambda each: each[0]):
        await asyncio.sleep(at - now())
        if inspect.iscoroutine(started := action(actor)):
            running.append(asyncio.create_task(started))
    await asyncio.sleep(seconds - now())
    for task in running:
        if task.done():
            task.result()
    return [*timeline, *(each for unit in county.units for each in unit.events()), Dawn(now())]


def _draw(dice, rates, share, actor, until):
    for action, rate in rates.items():
        if dice.random() < share:
            at = _SETTLING
            while (at := at + dice.expovariate(rate / 3600 / _CHAOS)) < until:
                yield at, action, actor


def _long_warnings(forecaster):
    for _each in range(4):
        forecaster.warn("Red", codes=(COUNTY,), starts=0, ends=2400)


def _last_warning(forecaster):
    """Whatever has been healed must play this whole, and then take it down."""
    starts = int(now())
    forecaster.warn("Red", codes=(COUNTY,), starts=starts, ends=starts + int(starts * 0.3))


def _note_lost_errors(timeline):
    def note(_loop, context):
        timeline.append(
            Crash(now(), "a callback", f"{context['message']}: {context.get('exception')!r}")
        )

    asyncio.get_running_loop().set_exception_handler(note)
