"""Keeps a relay board's channels on while speech needs them or a latch holds them, else off."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress

from drivers.clock import monotonic
from drivers.contract import Relay
from drivers.errors import DeviceFault, Unsupported
from drivers.links.turns import Urgency
from elms.model.delivery import Delivery
from elms.model.device import Device
from elms.model.latch import Button, Latch
from elms.model.playlist import Item
from elms.playout.delivery_tracker import DeliveryTracker
from elms.playout.pacing import InterruptibleSleep, PollSchedule
from elms.playout.player import Player, set_urgency, turn_of

# A board with a timer switches off this long after it last heard from us.
_HOLD = 30.0
# On a slow link it waits longer: a renewal takes three answers, after the others' pages.
_TIMEOUTS_PER_HOLD, _BYTES_PER_SHARER = 6, 1650
_RENEWALS_PER_HOLD = 3
# While it is latched, a board is watched for a power cut and for its reset switch.
_LATCHED_POLL = 0.5


class RelayPlayer(Player):
    """The player of one relay board.

    It touches only channels that a loudspeaker or a latch names.
    """

    def __init__(self, relay: Relay, account: DeliveryTracker, poll_interval: float) -> None:
        self._relay, self._account = relay, account
        self._nap = InterruptibleSleep()
        self._polls = PollSchedule(relay, poll_interval, self._nap)
        self._busy = asyncio.Lock()
        self._users: Counter[int] = Counter()
        # As read back from the board. None where we do not know.
        # An earlier player may have left some on.
        self._is_on: dict[int, bool | None] = dict.fromkeys(account.channels)
        self._amplifiers: set[int] = set()
        self._on_since: dict[int, float] = {}
        # When the board's own timer may switch each channel off.
        self._timer_ends: dict[int, float] = {}
        self._renew_at = math.inf
        self.error: Exception | None = None
        self._latches: Collection[Latch] = ()
        self._latched: set[int] = set()
        self._reset_input: int | None = None
        self._button = Button()
        self._tell: Callable[[], None] = lambda: None
        # The latches that the board has been seen to follow, and those that its switch has reset.
        self.obeyed: set[Latch] = set()
        self.pressed: set[Latch] = set()

    def assign(
        self, device_id: str, items: tuple[Item, ...], earlier: Sequence[Delivery] = ()
    ) -> None:
        """A relay plays nothing of its own."""

    def follow(self, device: Device) -> None:
        self._reset_input = device.reset_input

    def latch(self, latches: Collection[Latch], tell: Callable[[], None]) -> None:
        """`tell` is called when `obeyed` or `pressed` may have news."""
        if latches == self._latches:
            return
        before, self._latches, self._tell = self._latched, latches, tell
        self._latched = {each.switch.channel for each in latches if each.is_closed}
        if self._latched - before:
            self._button = Button()
            self._forget(self._latched - before)  # an amplifier's timer may be running on it
        self.obeyed.intersection_update(latches)
        self.pressed.intersection_update(latches)
        self.look_after(each.switch.channel for each in latches)
        set_urgency(self._relay, Urgency.WARNING)
        self._polls.hasten()

    def look_after(self, channels: Iterable[int], amplifiers: Iterable[int] = ()) -> None:
        """Each is switched off first: a crash may have left it on."""
        self._amplifiers.update(amplifiers)
        self._is_on = dict.fromkeys(channels) | self._is_on
        self._nap.wake()

    def claim(self, channel: int) -> None:
        self._users[channel] += 1
        self._is_on.setdefault(channel, None)
        self._nap.wake()

    def release(self, channel: int) -> None:
        self._users -= Counter([channel])
        self._nap.wake()

    def on_since(self, channel: int) -> float:
        """Since when it has been on without a break or a doubt."""
        has_run_out = monotonic() >= self._timer_ends.get(channel, math.inf)
        return math.inf if has_run_out else self._on_since.get(channel, math.inf)

    async def run(self) -> None:
        while True:
            if self._polls.due or monotonic() >= self._switch_at():
                await self.attend()
            else:
                await self._nap.until(min(self._polls.due_at, self._switch_at()))

    async def close(self, for_good: bool) -> None:
        self._polls.close()
        self._users.clear()
        set_urgency(self._relay, Urgency.WARNING)
        try:
            with suppress(Exception):  # one lost frame must not leave an amplifier on
                await self._switch()
            await self._switch()
        finally:
            await self._relay.close()

    async def read_back(self) -> None:
        self._renew_at = min(self._renew_at, monotonic())
        await self.attend()

    async def attend(self) -> None:
        """Never raises: see `error`."""
        # A dead board is always wrong, but matters only if something may be on, or should be.
        matters = self._latched or self._account.channels or not self._polls.failing
        is_pressing = self._users or (self._wrong() and matters)
        set_urgency(self._relay, Urgency.WARNING if is_pressing else Urgency.POLL)
        async with self._busy:
            try:
                if not self._polls.failing:
                    with suppress(Exception):  # one lost frame is no outage
                        await self._converge()
                        return
                await self._converge()
            except Exception as error:
                self.error, self._button = error, Button()
                self._polls.failed(urgent=bool(self._wrong() or self._users or self._latched))
                self._forget(self._is_on)
            finally:
                self._nap.wake()
                self._account.report(self.error)

    def _switch_at(self) -> float:
        if self._polls.failing:
            return math.inf
        return -math.inf if self._wrong() else self._renew_at

    def _wrong(self) -> list[int]:
        return [each for each, on in self._is_on.items() if on is not self._is_wanted(each)]

    def _is_wanted(self, channel: int) -> bool:
        return channel in self._users or channel in self._latched

    def _forget(self, channels: Iterable[int]) -> None:
        for channel in list(channels):
            self._is_on[channel] = None
            self._on_since.pop(channel, None)

    async def _converge(self) -> None:
        if monotonic() >= self._renew_at:
            async with turn_of(self._relay):  # two waits for a busy link could outlast the timer
                await self._poll()  # or the renewal would hide that a channel had dropped out
                await self._switch()
        else:
            if self._polls.due and not self._wrong():
                await self._poll()
            await self._switch()
        if self._latches:
            await self._watch_latches()
        self.error = None
        self._polls.went_well()

    async def _poll(self) -> None:
        self._polls.started()
        if not await self._relay.poll():
            self._forget(self._is_on)

    async def _watch_latches(self) -> None:
        states = self._is_on
        self.obeyed |= {it for it in self._latches if states[it.switch.channel] is it.is_closed}
        self._tell()
        if not self._latched:
            return
        self._polls.due_at = monotonic() + _LATCHED_POLL
        if self._reset_input:
            is_pressed = await self._relay.is_pressed(self._reset_input)
            if self._button.is_long_press(is_pressed, monotonic()):
                self.pressed |= {each for each in self._latches if each.is_closed}
                self._tell()

    def _place_in_line(self, channel: int) -> tuple[bool, ...]:
        """Lifts first. Then off before on, so that two zones are never joined by mistake.

        An amplifier goes before its zones: off, it silences them all, and on, it has to warm up.
        """
        return channel not in self._latched, channel in self._users, channel not in self._amplifiers

    def _is_timed(self, channel: int) -> bool:
        return channel in self._users and channel not in self._latched

    async def _switch(self) -> None:
        """All channels in one turn, so that the wait for a busy link is paid once."""
        if self._wrong() or monotonic() >= self._renew_at:
            async with turn_of(self._relay):
                await self._switch_in_turn()
        if not self._users:
            self._renew_at = math.inf

    def _hold(self) -> float | None:
        """None for a board that has no timer."""
        hold = _HOLD
        if port := self._relay.port:
            bus_time = port.link.turns.sharers * _BYTES_PER_SHARER * port.link.byte_time
            hold = max(hold, _TIMEOUTS_PER_HOLD * port.timeout, bus_time)
        return min(hold, self._relay.longest_hold) or None

    async def _switch_in_turn(self) -> None:
        hold, now = self._hold(), monotonic()
        renewed = list(self._users) if now >= self._renew_at else []
        faults: list[Exception] = []
        for channel in sorted({*self._wrong(), *renewed}, key=self._place_in_line):
            try:
                await self._switch_channel(channel, hold if self._is_timed(channel) else None)
            except (DeviceFault, Unsupported) as fault:
                faults.append(fault)  # one bad channel must not hold the others as they are
        if faults:
            raise faults[0]
        if renewed or self._renew_at == math.inf:
            self._renew_at = now + (hold or _HOLD) / _RENEWALS_PER_HOLD

    async def _switch_channel(self, channel: int, timer: float | None) -> None:
        on, asked_at = self._is_wanted(channel), monotonic()
        if not (on and self._is_on[channel]):
            self._forget([channel])
        if self._is_timed(channel):
            self._account.switched_on({*self._account.channels, channel})
        await self._relay.switch(channel, on, hold=timer)
        self._is_on[channel] = on
        if not on or channel in self._latched:
            self._account.switched_on(set(self._account.channels) - {channel})
        if on:
            self._on_since[channel] = min(self.on_since(channel), monotonic())
        ends = asked_at + timer if timer and self._relay.longest_hold else math.inf
        self._timer_ends[channel] = ends
