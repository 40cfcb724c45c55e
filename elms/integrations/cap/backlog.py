"""The outbox tasks of one kind, and when to try each again. After a restart all are due."""

from drivers.clock import monotonic
from elms.integrations.cap import outbox
from elms.integrations.cap.outbox import OutboxTask, TaskKind
from elms.model.alert import Source
from elms.net.backoff import doubling
from elms.site import Site


class Backlog:
    def __init__(self, site: Site, route: Source, task: TaskKind, longest_wait: float) -> None:
        self.task, self._store, self._route = task, site.store, route
        self._longest_wait = longest_wait
        self._waiting: list[int] = []
        # How often each has failed, and when it first did.
        self._failures: dict[int, tuple[int, float]] = {}
        self._rests_until: dict[int, float] = {}

    async def refresh(self) -> None:
        self._waiting = await self._store.read(outbox.waiting, self._route, self.task)
        for gone in self._rests_until.keys() - self._waiting:
            del self._rests_until[gone]
            self._failures.pop(gone, None)

    def due(self, in_order: bool = False) -> list[int]:
        """The untried come first. In order, none is due while an older one waits."""
        now = monotonic()
        considered = self._waiting[:1] if in_order else self._waiting
        due = (each for each in considered if self._rests_until.get(each, now) <= now)
        return sorted(due, key=self._rests_until.__contains__)

    def __contains__(self, chore_id: int) -> bool:
        return chore_id in self._waiting

    async def get(self, chore_id: int) -> OutboxTask | None:
        return await self._store.read(outbox.get, chore_id)

    def rest(self, chore_id: int, seconds: float) -> None:
        self._rests_until[chore_id] = monotonic() + seconds

    def failed(self, chore_id: int) -> float:
        """Gives the seconds for which it has been failing."""
        now = monotonic()
        failures, since = self._failures.get(chore_id, (0, now))
        self._failures[chore_id] = failures + 1, since
        self.rest(chore_id, doubling(failures + 1, self._longest_wait))
        return now - since

    async def done(self, chore_id: int) -> None:
        await self._store.write(outbox.strike_off, chore_id)
        if chore_id in self._waiting:
            self._waiting.remove(chore_id)
