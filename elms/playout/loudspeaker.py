"""One loudspeaker: its rounds, its health, and whether what it played can be counted."""

from collections.abc import Callable, Iterable, Sequence

from drivers.clock import monotonic
from drivers.contract import Speaker
from drivers.errors import LinkDown, NoAnswer, Unverified
from elms.model.alert import AlertKey
from elms.model.delivery import Delivery
from elms.model.device import Device
from elms.model.playlist import Item
from elms.model.shaking import IMMINENT
from elms.playout.account import Account
from elms.playout.pacing import Nap, Polls
from elms.playout.rounds import Rounds
from elms.playout.sounds import NoSpeech
from elms.site import Site


class Loudspeaker:
    def __init__(
        self,
        site: Site,
        device: Device,
        driver: Speaker,
        account: Account,
        nap: Nap,
        amplifier_trouble: Callable[[Device], Exception | None],
    ) -> None:
        self.device, self.driver = device, driver
        self.rounds = Rounds(site.settings.playing.rounds)
        self.polls = Polls(driver, device.poll_interval or site.settings.playing.poll, nap)
        self._account, self._clock, self._nap = account, site.clock, nap
        self._amplifier_trouble = amplifier_trouble
        # Apart, since a loudspeaker can answer every poll and still refuse to play.
        self._poll_error: Exception | None = None
        self._play_error: Exception | None = None

    @property
    def has_early_warning(self) -> bool:
        return bool(self.rounds.items) and self.rounds.items[0].priority >= IMMINENT

    def assign(self, items: tuple[Item, ...], earlier: Sequence[Delivery]) -> None:
        self.rounds.assign(items)
        self._account.expect(items, earlier)
        for delivery in earlier:
            if delivery.confirmed_at is not None and delivery.played_at is not None:
                ago = max(self._clock() - delivery.played_at, 0)
                self.rounds.recall(delivery.key, delivery.plays, monotonic() - ago)
        if not items:
            self._play_error = None

    def began(self, key: AlertKey) -> None:
        """The sound has started. It has begun here unless we know better."""
        # A driver that has a link of its own reports a start only once the device has answered.
        answered = self.driver.reports_start and not self.driver.watch_interval
        is_there = answered or isinstance(self._poll_error, Unverified | None)
        if is_there and not self._amplifier_trouble(self.device):
            self._account.begin(key)

    def on_air(self, keys: Iterable[AlertKey]) -> None:
        self._account.on_air(keys)

    async def check(self) -> None:
        was_failing = self._poll_error is not None
        await self._poll()
        if was_failing and not self._poll_error:
            self._play_error = None
            keys = (item.key for item in self.rounds.items)
            self.rounds.recovered(key for key in keys if not self._account.has_confirmed(key))
        self._report()

    async def confirm(self, item: Item, plays: int | None, unheard: Exception | None) -> None:
        """All of `item` has gone out. It counts if the loudspeaker turns out to be well."""
        was_failing, self._play_error = self._poll_error, None
        await self._poll()
        if was_failing and not self._poll_error and self.driver.shares_sound:
            # It came back at some moment of the play, and may have missed the start.
            unheard = unheard or was_failing
        self._poll_error = self._poll_error or unheard
        self._account.settle(item.key, self._poll_error, plays)
        if unheard:
            self.polls.hasten(1)
        self._report()

    def failed_to_play(self, item: Item, error: Exception) -> None:
        if isinstance(error, NoSpeech):
            self.rounds.postpone([item.key], monotonic())
            self._account.settle(item.key, error)
            return
        unreachable = isinstance(error, LinkDown | NoAnswer)
        failed = self.rounds.items if unreachable else [item]
        self.rounds.postpone([each.key for each in failed], monotonic())
        for each in failed:
            self._account.settle(each.key, error)
        self._play_error = error
        self.polls.hasten(1)
        self._report()

    async def _poll(self) -> None:
        self.polls.started()
        error = await self._ask()
        if isinstance(error, LinkDown | NoAnswer) and not self.polls.failing:
            error = await self._ask()  # one lost frame is no outage
        self._poll_error = error or self._amplifier_trouble(self.device)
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
