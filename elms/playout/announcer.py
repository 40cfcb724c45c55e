"""Speaks through one source of sound, for every loudspeaker that hears it."""

import asyncio
import math
from collections.abc import Callable, Coroutine, Mapping, Sequence
from typing import TypeVar

from drivers.clock import monotonic
from drivers.contract import Speaker
from drivers.links.turns import Urgency
from elms.model.countdown import Countdown, countdowns, running
from elms.model.delivery import Delivery
from elms.model.device import Device
from elms.model.playlist import Item
from elms.model.shaking import IMMINENT
from elms.playout.account import Account
from elms.playout.amplifiers import Amplifiers
from elms.playout.loudspeaker import Loudspeaker
from elms.playout.pacing import Nap
from elms.playout.player import Player, set_urgency
from elms.playout.relay import RelayPlayer
from elms.playout.siren import Siren
from elms.playout.sound_source import SoundSource
from elms.playout.sounds import Sounds
from elms.site import Site

T = TypeVar("T")


class Announcer(Player):
    """Most have one loudspeaker. A sound card with zones, or a multicast group, has several."""

    def __init__(
        self,
        site: Site,
        members: Sequence[tuple[Device, Speaker, Account]],
        sounds: Sounds,
        relays: Mapping[str, RelayPlayer],
    ) -> None:
        self._sounds, self._amplifiers, self._nap = sounds, Amplifiers(relays), Nap()
        self._members = {
            device.id: Loudspeaker(
                site, device, driver, account, self._nap, self._amplifiers.trouble
            )
            for device, driver, account in members
        }
        self._source, self._clock = members[0][1], site.clock
        self._checks = asyncio.TaskGroup()
        self._assignments = 0
        self.spoke_until = -math.inf
        self._sound = SoundSource(self._source)

    def assign(
        self, device_id: str, items: tuple[Item, ...], earlier: Sequence[Delivery] = ()
    ) -> None:
        member = self._members[device_id]
        if items != member.rounds.items:
            member.assign(items, earlier)
            self._assignments += 1
            set_urgency(self._source, Urgency.WARNING)
            self._nap.wake()

    def follow(self, device: Device) -> None:
        self._members[device.id].device = device

    def look_again(self, device_id: str) -> None:
        self._members[device_id].polls.hasten()

    async def run(self) -> None:
        async with self._checks:
            while True:
                if item := self._next_item():
                    self.spoke_until = math.inf
                    await self._announce(item)
                    self.spoke_until = monotonic()
                    self._nap.wake()  # the amplifiers must not stay on through the nap
                else:
                    self._amplifiers.switch_off()
                if monotonic() >= self._sound.stop_due_at:
                    await self._sound.silence()
                await self._check_those_due()
                await self._nap.until(min(self._next_duty(), self._sound.stop_due_at))

    async def close(self, for_good: bool) -> None:
        self._amplifiers.switch_off()
        for member in self._members.values():
            member.polls.close()
        try:
            await self._sound.silence()
        finally:
            for member in self._members.values():
                await member.driver.close()

    def _next_item(self) -> Item | None:
        if soonest := self._soonest_shaking():
            return soonest.item
        # As within one zone: what has not been heard goes first, and the rest take turns.
        due = [
            (-member.rounds.played_at(item.key), item)
            for member in self._members.values()
            if (item := member.rounds.next_item(monotonic()))
        ]
        return max(due, key=lambda each: (each[0], each[1].rank))[1] if due else None

    def _soonest_shaking(self) -> Countdown | None:
        """Among those that have yet to be announced, and are still being counted down to."""
        ahead = (
            countdown
            for each in self._members.values()
            if each.has_early_warning and (place := each.device.place)
            for countdown in countdowns(each.rounds.new_items(monotonic()), [place])
        )
        return running(sorted(ahead, key=lambda it: it.shaking.arrives_at), self._clock())

    def _next_duty(self) -> float:
        members = self._members.values()
        return min(min(each.rounds.next_due(), each.polls.due_at) for each in members)

    async def _announce(self, item: Item) -> None:
        now = monotonic()
        listeners = [each for each in self._members.values() if each.rounds.is_due(item.key, now)]
        set_urgency(self._source, Urgency.WARNING)
        speech = self._speak(item, listeners)
        speaking = await self._unless(speech, lambda: self._must_stop(item, listeners))
        if speaking.cancelled():
            await self._sound.silence()
        elif isinstance(error := speaking.exception(), Exception):
            for listener in listeners:
                listener.failed_to_play(item, error)
            await self._sound.silence()
        else:
            await self._count(item, listeners, began_at=speaking.result())

    async def _speak(self, item: Item, listeners: Sequence[Loudspeaker]) -> float:
        await self._sound.silence()
        devices, self._sound.started_at = [each.device for each in listeners], None
        if latest := self._following(item, listeners):
            warm_at = self._amplifiers.switch_on_at_once(devices)
            self._sound.opening(item.key, listeners)
            began_at = await Siren(self._source, latest, self._clock, warm_at).sound()
        else:
            await self._amplifiers.switch_on(devices)
            began_at = monotonic()
            self._sound.opening(item.key, listeners)
            await self._source.play(self._sounds.announcement(item))
        self._sound.fell_silent()
        await self._amplifiers.read_back()
        return began_at

    def _following(
        self, item: Item, listeners: Sequence[Loudspeaker]
    ) -> Callable[[], Countdown] | None:
        """For an early warning: its countdown, as the latest report has it."""
        places = [place for each in listeners if (place := each.device.place)]

        def latest() -> Countdown:
            now_held = (it for each in listeners for it in each.rounds.items if it.key == item.key)
            return countdowns([next(now_held, item)], places)[0]

        return latest if item.quake and places else None

    def _must_stop(self, item: Item, listeners: Sequence[Loudspeaker]) -> bool:
        """A pause, a revoke or a higher priority cuts in. An equal one waits."""
        # A report that spares one zone must not start the alarm again for the others.
        wanted = (any if item.quake else all)(item.key in each.rounds for each in listeners)
        return not wanted or self._is_outranked(item)

    def _is_outranked(self, item: Item) -> bool:
        if item.priority >= IMMINENT and (soonest := self._soonest_shaking()):
            return soonest.item.key != item.key
        news = (each.rounds.new_items(monotonic()) for each in self._members.values())
        return any(new.rank > item.rank for items in news for new in items)

    async def _count(self, item: Item, listeners: Sequence[Loudspeaker], began_at: float) -> None:
        now = monotonic()
        for each in listeners:
            unheard = self._amplifiers.trouble(each.device, began_at)
            confirm = each.confirm(item, each.rounds.played(item.key, now), unheard)
            await self._ask(confirm, lambda: self._is_outranked(item))

    async def _check_those_due(self) -> None:
        assigned = self._assignments
        for member in self._members.values():
            if member.polls.due and not self._is_pressed():
                member.polls.started()
                if not self._next_item():
                    set_urgency(member.driver, Urgency.POLL)
                await self._ask(self._check(member), lambda: self._assignments != assigned)

    def _is_pressed(self) -> bool:
        """A poll can take longer than an earthquake does."""
        warned = (each for each in self._members.values() if each.has_early_warning)
        return any(each.rounds.next_item(monotonic()) for each in warned)

    async def _check(self, member: Loudspeaker) -> None:
        try:
            if not self._source.shares_sound:
                await self._sound.silence()
            await member.check()
        except asyncio.CancelledError:
            member.polls.hasten()
            raise

    async def _ask(self, check: Coroutine[None, None, None], give_up: Callable[[], bool]) -> None:
        """A loudspeaker that is slow to answer holds up neither a warning nor its neighbours."""
        if self._source.shares_sound:
            self._checks.create_task(check)
        else:
            await self._unless(check, give_up)

    async def _unless(
        self, job: Coroutine[None, None, T], stop: Callable[[], bool]
    ) -> asyncio.Task[T]:
        """Runs `job` to its end, or cancels it as soon as `stop` says so."""
        task = asyncio.create_task(job)
        task.add_done_callback(lambda _task: self._nap.wake())
        try:
            while not task.done() and not stop():
                await self._nap.until(monotonic() + 60)
        finally:
            task.cancel()
            await asyncio.wait([task])
        return task
