"""Device tests, which outlast the request that starts them."""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from elms.errors import ElmsError
from elms.model.device import Device
from elms.operations import device_commands, trial
from elms.operations.trial import Outcome, Verdict
from elms.site import Site
from elms.store import events

MOST_AT_ONCE = 4


class _Abandoned(Exception):
    pass


@dataclass
class DeviceTest:
    """One test of a device, begun from the console."""

    began_at: float
    # Known before the device has been put back.
    outcome: Outcome | None = None
    is_over: bool = False


class DeviceTests:
    """The console's device tests, running and finished."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.latest: dict[str, DeviceTest] = {}
        self._threads = ThreadPoolExecutor(MOST_AT_ONCE, "trial")
        self._closing = threading.Event()

    def has_room_for(self, device: Device) -> bool:
        running = [device_id for device_id, each in self.latest.items() if not each.is_over]
        return device.id not in running and len(running) < MOST_AT_ONCE

    def start(self, device: Device, actor: str) -> None:
        device_commands.require_playout(self._site)
        self.latest[device.id] = begun = DeviceTest(self._site.clock())
        self._threads.submit(self._run, device, actor, begun)

    def close(self) -> None:
        """Blocks until every test has been taken off its device."""
        self._closing.set()
        self._threads.shutdown()

    def _run(self, device: Device, actor: str, begun: DeviceTest) -> None:
        def watch(news: Sequence[Outcome]) -> None:
            if self._closing.is_set():
                raise _Abandoned
            begun.outcome = news[0] if news else begun.outcome

        try:
            self._note(actor, "test device", device)
            (outcome,) = trial.try_out(self._site, [device], actor, watcher=watch)
            begun.outcome = outcome
            self._note(
                actor, "pass test" if outcome.passed else "fail test", device, outcome.trouble
            )
        except ElmsError as error:
            begun.outcome = Outcome(device, Verdict.FAILED, trouble=str(error))
        finally:
            begun.is_over = True

    def _note(self, actor: str, action: str, device: Device, detail: str = "") -> None:
        with self._site.store.writing() as db:
            events.add(db, self._site.clock(), actor, action, device.id, detail)
