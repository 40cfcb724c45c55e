"""One loudspeaker: its rounds, its health, and whether what it played can be counted."""

from collections.abc import Callable, Coroutine, Iterable, Sequence

from drivers.clock import monotonic
from drivers.contract import Speaker
from drivers.errors import LinkDown, NoAnswer, Unverified
from elms.model.alert import AlertKey
from elms.model.delivery import Delivery
from elms.model.device import Device
from elms.model.playlist import Item
from elms.model.shaking import IMMINENT
from elms.playout.delivery_tracker import DeliveryTracker
from elms.playout.pacing import InterruptibleSleep, PollSchedule
from elms.playout.play_watch import PlayWatch
from elms.playout.rounds import Rounds
from elms.playout.sounds import NoSpeech
from elms.site import Site


class Loudspeaker:
    def __init__(
        self,
        site: Site,
        device: Device,
        driver: Speaker,
        account: DeliveryTracker,
        nap: InterruptibleSleep,
        amplifier_trouble: Callable[[Device], Exception | None],
    ) -> None:
        self.device, self.driver = device, driver
        self.rounds = Rounds(site.settings.playing.rounds)
        self.polls = PollSchedule(driver, device.poll_interval or site.settings.playing.poll, nap)
        self._account, self._clock, self._nap = account, site.clock, nap
        self._amplifier_trouble = amplifier_trouble
        # Apart, since a loudspeaker can answer every poll and still refuse to play.
        self._poll_error: Exception | None = None
        self._play_error: Exception | None = None
        # Of the latest play: whether its sound started, and whether anybody may have heard it.
        self._has_started = self._has_begun = False
        # Only the tone has gone out, which tells nobody anything.
        self.awaits_words = False
        self._watch: PlayWatch | None = None
        # An item that got no answer. That was its own fault if the next poll gets one.
        self._unanswered: AlertKey | None = None

    @property
    def has_early_warning(self) -> bool:
        return bool(self.rounds.items) and self.rounds.items[0].priority >= IMMINENT

    @property
    def owes_a_first_play(self) -> bool:
        return any(self.rounds.is_unheard(item.key) for item in self.rounds.items)

    def assign(self, items: tuple[Item, ...], earlier: Sequence[Delivery]) -> None:
        self.rounds.assign(items)
        self._account.expect(items, earlier)
        for delivery in earlier:
            if delivery.confirmed_at is None:
                self.rounds.recall_failure(delivery.key)
            elif delivery.played_at is not None:
                ago = max(self._clock() - delivery.played_at, 0)
                self.rounds.recall(delivery.key, delivery.plays, monotonic() - ago)
        if not items:
            self._play_error = None

    def began(self, key: AlertKey) -> None:
        """The sound has started. With a watch, it has begun here only once that is answered."""
        self._has_started = True
        if self.driver.watch_interval is not None:
            self._watch = PlayWatch(self.driver, lambda: self._begin(key))
        elif self.driver.reports_start or not self.rounds.is_away:
            self._begin(key)  # the device's own answer, or all that we can know

    def _begin(self, key: AlertKey) -> None:
        if self._has_started and not self._has_begun and not self._amplifier_trouble(self.device):
            self._has_begun = True
            if not self.awaits_words:
                self._account.begin(key)

    def words_came(self, key: AlertKey) -> None:
        self.awaits_words = False
        if self._has_begun:
            self._account.begin(key)

    def on_air(self, keys: Iterable[AlertKey]) -> None:
        self._account.on_air(keys)

    def sound_ended(self) -> None:
        if self._watch:
            self._watch.end()

    def cut_off(self, key: AlertKey) -> None:
        """We stopped the play, or took this loudspeaker out of it."""
        if self._has_started:
            self.rounds.cut_off(key, monotonic())
        self.forget_the_play()

    def forget_the_play(self) -> None:
        if self._watch:
            self._watch.cancel()
        self._watch, self._has_started, self._has_begun = None, False, False
        self.awaits_words = False

    async def check(self) -> None:
        await self._poll()
        self._report()

    def confirm(
        self, item: Item, plays: int | None, unheard: Exception | None
    ) -> Coroutine[None, None, None]:
        """All of `item` has gone out. It counts if the loudspeaker was well throughout.

        `plays` is stored in place of our own count. The next play need not wait for the outcome.
        """
        watch, self._watch, has_begun = self._watch, None, self._has_begun
        self.forget_the_play()
        return self._confirm(item.key, plays, unheard, watch, has_begun)

    async def _confirm(
        self,
        key: AlertKey,
        plays: int | None,
        unheard: Exception | None,
        watch: PlayWatch | None,
        has_begun: bool,
    ) -> None:
        self.rounds.hold(key, True)
        try:
            error = await self._poll_after_a_play(watch, unheard)
        finally:
            self.rounds.hold(key, False)
        if isinstance(error, Unverified | None):
            counted = self.rounds.played(key, monotonic())
            self._account.settle(key, error, plays or counted)
        else:
            self.rounds.missed(key, monotonic(), in_part=has_begun)
            self._account.settle(key, error)
        self._report()

    async def _poll_after_a_play(
        self, watch: PlayWatch | None, unheard: Exception | None
    ) -> Exception | None:
        """Gives the reason why the play does not count."""
        self._play_error = None
        doubt = await watch.verdict() if watch else None
        if watch and not doubt:
            self.polls.started()
            self._note(None)
        elif watch and self.rounds.is_away and not watch.was_answered:
            self.polls.hasten()  # its time-out would hold back its next play
        else:
            await self._poll()
        if unheard:
            self._poll_error, self.rounds.is_away = _worst(self._poll_error, unheard), True
            self.polls.hasten(1)
        return _worst(self._poll_error, doubt)

    def failed_to_play(self, item: Item, error: Exception) -> None:
        now, unreachable = monotonic(), isinstance(error, LinkDown | NoAnswer)
        if self._has_started and not isinstance(error, NoSpeech):
            self.rounds.missed(item.key, now, in_part=self._has_begun)
        elif unreachable:
            self._unanswered = item.key
        else:
            self.rounds.failed(item.key, now)
        self.forget_the_play()
        failed = [each.key for each in self.rounds.items] if unreachable else [item.key]
        self.rounds.postpone(failed, now)
        for key in failed:
            self._account.settle(key, error)
        if not isinstance(error, NoSpeech):
            self._play_error = error
            self.polls.hasten(1)
            self._report()

    async def _poll(self) -> None:
        self.polls.started()
        error = await self._ask()
        if isinstance(error, LinkDown | NoAnswer) and not self.polls.failing:
            error = await self._ask()  # one lost frame is no outage
        if self._unanswered and not error and not self.rounds.is_away:
            self.rounds.failed(self._unanswered, monotonic())
        self._unanswered = None
        self._note(error)

    def _note(self, error: Exception | None) -> None:
        self._poll_error = _worst(error, self._amplifier_trouble(self.device))
        if not isinstance(self._poll_error, Unverified | None):
            self.rounds.is_away = True
        elif self.rounds.is_away:
            self._play_error = None
            self.rounds.recovered(item.key for item in self.rounds.items)
        if self._poll_error:
            self.polls.failed(urgent=bool(self.rounds.items))
        else:
            self.polls.went_well()

    async def _ask(self) -> Exception | None:
        try:
            await self.driver.poll()
        except Exception as error:
            return error
        return None

    def _report(self) -> None:
        self._account.report(self._poll_error or self._play_error)
        self._nap.wake()


def _worst(first: Exception | None, second: Exception | None) -> Exception | None:
    """That nothing can be verified is the least of troubles."""
    return (second or first) if isinstance(first, Unverified | None) else first
