"""How long each device may take, in seconds. The formulas are those of docs/promise.md."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property

from drivers.contract import Driver, Page, Screen, Speaker
from drivers.links.pool import Links
from elms.config import Settings
from elms.fleet import build_driver
from elms.model.device import Device
from elms.model.playlist import Item

# The most that one turn puts on the wire: a full page, with its checks and their answers.
TURN_BYTES = 1100
# For a change to get from the store to playout, if a wake-up is lost, and for word to come back.
REACTION = 3.0
# A page is written, its card's status is read, and it is checked. A play has as many steps.
TURNS_PER_STEP = 3
# The tone and the wait for the first words, and then a slow voice with its numbers written out.
PLAY_LEAD, SPOKEN_PER_SECOND = 10.0, 2.0
_LEAD_IN, _SHORTEST_SHARE = 10, 5


class Bounds:
    """The time that each device is allowed.

    Drivers are built only for links on which something is late, and open nothing.
    """

    def __init__(self, fleet: Iterable[Device], settings: Settings) -> None:
        self.devices = {device.id: device for device in fleet}
        self._settings, self._links = settings, Links(dial_in=settings.dtu)
        self.least = settings.alarms.undelivered_after
        self._drivers: dict[str, Driver | None] = {}

    def to_end(self, device: Device) -> float:
        """To take down, silence or switch off."""
        return max(REACTION + self._round(device), self.least)

    def to_play(self, device: Device, item: Item) -> float:
        """For one item to be shown or said once through, when its turn has come."""
        driver = self._driver(device)
        if isinstance(driver, Screen):
            return self._to_show(device, driver, item)
        attachment = self._settings.alert_file.max_seconds * len(item.audio_urls)
        speech = max(len(item.text) / SPOKEN_PER_SECOND, attachment)
        return self.to_start(device) + PLAY_LEAD + speech

    def to_start(self, speaker: Device) -> float:
        """For its amplifier to be switched on and warm, and for the loudspeaker to be reached."""
        relays = filter(None, (self.devices.get(it.relay_id) for it in speaker.switches))
        rounds = self._round(speaker) + sum(map(self._round, relays))
        return warm_up_of(speaker) + TURNS_PER_STEP * rounds

    def sharing_sound(self, device: Device) -> Sequence[Device]:
        """Those whose plays it may have to wait for, itself among them."""
        driver = self._driver(device)
        is_shared = isinstance(driver, Speaker) and driver.shares_sound
        return self._on_link[device.link] if is_shared else [device]

    def _to_show(self, device: Device, screen: Screen, item: Item) -> float:
        seconds = float(item.display_seconds or 0)
        with suppress(Exception):  # playout fails such a text, and says why
            for text in screen.paginate(item.text):
                reading = (len(text) + _LEAD_IN) / self._settings.playing.reading_speed
                # Twice: the panel may be smaller than is assumed of a card that was not asked.
                hold = max(2 * screen.pace(Page(text, seconds=reading)).seconds, _SHORTEST_SHARE)
                seconds += hold + screen.refresh_interval + TURNS_PER_STEP * self._round(device)
        return seconds

    def _round(self, device: Device) -> float:
        """One turn of every device on its link, each as long as a time-out and a full page."""
        driver = self._driver(device)
        if driver is None or driver.port is None:
            return 0
        turn = driver.port.timeout + TURN_BYTES * driver.port.link.byte_time
        return max(self._sharers[device.link], 1) * turn

    def _driver(self, device: Device) -> Driver | None:
        if device.id not in self._drivers:
            self._drivers[device.id], settings = None, self._settings
            with suppress(Exception):  # playout reports it as the device's fault
                driver = build_driver(device, self._links, settings.drivers, settings.folder)
                self._drivers[device.id] = driver
        return self._drivers[device.id]

    @cached_property
    def _on_link(self) -> dict[str, list[Device]]:
        found = defaultdict(list)
        for device in self.devices.values():
            found[device.link].append(device)
        return found

    @cached_property
    def _sharers(self) -> Counter[str]:
        return Counter(device.link for device in self.devices.values())


def warm_up_of(device: Device) -> float:
    return device.warm_up if device.amplifier else 0
