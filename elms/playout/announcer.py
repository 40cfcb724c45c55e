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
from elms.playout.amplifiers import Amplifiers
from elms.playout.countdown_audio import CountdownAudio
from elms.playout.delivery_tracker import DeliveryTracker
from elms.playout.loudspeaker import Loudspeaker
from elms.playout.pacing import InterruptibleSleep
from elms.playout.player import Player, set_urgency
from elms.playout.relay import RelayPlayer
from elms.playout.sound_source import SoundSource
from elms.playout.sounds import Sounds
from elms.playout.zones import Zones
from elms.site import Site

T = TypeVar("T")

# While other zones have something to say, a relay board is waited for no longer than this.
_LONGEST_SWITCHING = 30.0
# For the polls that end a play on a shared source, so that its zones go on together.
_LAST_POLLS = 1.0


class Announcer(Player):
    """The player of one source of sound, which may have several loudspeakers."""

    def __init__(
        self,
        site: Site,
        members: Sequence[tuple[Device, Speaker, DeliveryTracker]],
        sounds: Sounds,
        relays: Mapping[str, RelayPlayer],
    ) -> None:
        self._sounds, self._amplifiers, self._nap = sounds, Amplifiers(relays), InterruptibleSleep()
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
        self._sound.inherit([self._members[it.id] for it, _driver, its in members if its.playing])
        self._zones = Zones(self._members.values())

    def assign(
        self, device_id: str, items: tuple[Item, ...], earlier: Sequence[Delivery] = ()
    ) -> None:
        member = self._members[device_id]
        if earlier or items != member.rounds.items:
            member.assign(items, earlier)
            self._zones.note_arrivals(items)
            self._assignments += 1
            if member.owes_a_first_play and self.spoke_until != math.inf:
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
                    self._nap.wake()
                self._switch_off_if_idle()
                if monotonic() >= self._sound.stop_due_at:
                    await self._unless(self._sound.silence(), self._is_pressed)
                await self._check_those_due()
                await self._nap.until(min(self._next_duty(), self._sound.stop_due_at))

    async def close(self, for_good: bool) -> None:
        self._amplifiers.close()
        for member in self._members.values():
            member.polls.close()
            member.forget_the_play()
        try:
            await self._sound.close()
        finally:
            for member in self._members.values():
                await member.driver.close()

    def _next_item(self) -> Item | None:
        if soonest := self._soonest_shaking():
            return soonest.item
        return self._zones.next_item(monotonic())

    def _switch_off_if_idle(self) -> None:
        if not self._next_item():
            self._amplifiers.switch_off()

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
        listeners = self._zones.listeners(item, monotonic())
        self._zones.take_turn(item, listeners, monotonic())
        speech = self._speak(item, listeners)
        speaking = await self._unless(speech, lambda: self._must_stop(item, listeners))
        if speaking.cancelled():
            for listener in listeners:
                listener.cut_off(item.key)
        elif isinstance(error := speaking.exception(), Exception):
            for listener in listeners:
                listener.failed_to_play(item, error)
        elif (began_at := speaking.result()) is not None:
            await self._count(item, listeners, began_at)
        self._switch_off_if_idle()  # at once, since a stop can be slow
        await self._sound.silence()

    async def _speak(self, item: Item, listeners: Sequence[Loudspeaker]) -> float | None:
        """Gives the moment from which amplifiers must have been on. None if nothing was said."""
        await self._sound.silence()
        is_first = any(each.rounds.is_unheard(item.key) for each in listeners)
        set_urgency(self._source, Urgency.WARNING if is_first or item.quake else Urgency.ROUTINE)
        if latest := self._following(item, listeners):
            warm_at = self._amplifiers.switch_on_at_once(each.device for each in listeners)
            self._sound.opening(item.key, listeners)
            began_at = await CountdownAudio(self._source, latest, self._clock, warm_at).sound()
        elif await self._switch_on(item, listeners):
            began_at = monotonic()
            await self._play(item, listeners)
        else:
            return None
        self._sound.fell_silent()
        for each in listeners:
            each.sound_ended()
        return began_at

    async def _play(self, item: Item, listeners: Sequence[Loudspeaker]) -> None:
        def words_came() -> None:
            for each in listeners:
                each.words_came(item.key)

        for each in listeners:
            each.awaits_words = True
        self._sound.opening(item.key, listeners)
        with self._sounds.playing(item, words_came) as announcement:
            await self._source.play(announcement)

    async def _switch_on(self, item: Item, listeners: Sequence[Loudspeaker]) -> bool:
        """False if all that is due is a make-up, and the amplifiers for it have not come on."""
        due = [each for each in listeners if each.rounds.is_due(item.key, monotonic())]
        due = due or list(listeners)
        await self._amplifiers.switch_on([it.device for it in due], self._patience(listeners))
        now = monotonic()
        if all(
            each.rounds.is_make_up(item.key, now) and not self._amplifiers.is_on(each.device)
            for each in due
        ):
            for each in due:
                each.rounds.failed(item.key, now)
                each.rounds.postpone([item.key], now)
            return False
        return True

    def _patience(self, listeners: Sequence[Loudspeaker]) -> float:
        others = set(self._members.values()).difference(listeners)
        return _LONGEST_SWITCHING if others else math.inf

    def _following(
        self, item: Item, listeners: Sequence[Loudspeaker]
    ) -> Callable[[], Countdown] | None:
        """For an early warning: its countdown, as the latest report has it."""
        places = [place for each in listeners if (place := each.device.place)]

        def latest() -> Countdown:
            now_held = (it for each in listeners for it in each.rounds.items if it.key == item.key)
            return countdowns([next(now_held, item)], places)[0]

        return latest if item.quake and places else None

    def _must_stop(self, item: Item, listeners: list[Loudspeaker]) -> bool:
        """A pause, a revoke or a higher priority cuts in. An equal one waits.

        A zone that no longer has the item is taken out of `listeners`, and the others hear it out.
        """
        staying = [each for each in listeners if item.key in each.rounds]
        if staying and len(staying) < len(listeners):
            for each in set(listeners).difference(staying):
                each.cut_off(item.key)
            listeners[:] = staying
            self._sound.narrow(listeners)
            self._amplifiers.switch_on_at_once(each.device for each in staying)
        return not staying or self._is_outranked(item, listeners)

    def _is_outranked(self, item: Item, listeners: Sequence[Loudspeaker]) -> bool:
        # Its priority may have changed under the same key.
        item = next((it.rounds.item(item.key) for it in listeners if item.key in it.rounds), item)
        soonest = self._soonest_shaking()
        if soonest and (item.priority >= IMMINENT or soonest.item.rank > item.rank):
            return soonest.item.key != item.key
        return self._zones.is_outranked(item, listeners, monotonic())

    async def _count(self, item: Item, listeners: Sequence[Loudspeaker], began_at: float) -> None:
        def give_up() -> bool:
            return self._is_outranked(item, listeners)

        if any(each.device.switches for each in listeners):
            await self._unless(self._amplifiers.read_back(self._patience(listeners)), give_up)
        confirms = [
            each.confirm(item, None, self._amplifiers.trouble(each.device, began_at))
            for each in listeners
        ]
        if self._source.shares_sound:
            tasks = [self._checks.create_task(confirm) for confirm in confirms]
            await self._unless(asyncio.wait(tasks, timeout=_LAST_POLLS), give_up)
        else:
            await self._unless(confirms[0], give_up)

    async def _check_those_due(self) -> None:
        assigned = self._assignments
        for member in self._members.values():
            if member.polls.due and not self._is_pressed():
                member.polls.started()
                set_urgency(member.driver, self._poll_urgency(member))
                await self._ask(self._check(member), lambda: self._assignments != assigned)

    def _poll_urgency(self, member: Loudspeaker) -> Urgency:
        """A play waits behind the poll, or for it to find the loudspeaker back."""
        is_due = member.rounds.next_item(monotonic())
        if member.owes_a_first_play and (is_due or member.rounds.is_away):
            return Urgency.WARNING
        return Urgency.ROUTINE if is_due else Urgency.POLL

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
