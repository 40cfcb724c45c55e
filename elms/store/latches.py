"""Latched relays. Whoever closes or resets one does it here, and playout makes the board follow."""

from collections.abc import Collection
from gettext import gettext as _

from sqlalchemy import Connection, delete, select, update

from elms.model.device import Switch
from elms.model.latch import Latch
from elms.model.role import Role
from elms.store import alarms, events
from elms.store.database import wake
from elms.store.early_warning_tables import latches
from elms.store.salvage import DamagedDatabase
from elms.store.statements import upsert

ALARM = "latched"
_MOST_NAMED = 5
_EVERY = select(latches).order_by(latches.c.device_id, latches.c.channel)


def every(db: Connection) -> list[Latch]:
    return [Latch(Switch(*row[:2]), *row[2:]) for row in db.execute(_EVERY)]


def closed(db: Connection, device_id: str | None = None) -> list[Latch]:
    return [it for it in every(db) if it.is_closed and device_id in (None, it.switch.relay_id)]


def close(
    db: Connection, switches: Collection[Switch], cause: str, now: float, actor: str
) -> list[Switch]:
    """Gives those that were open until now."""
    settled = {each.switch for each in every(db) if each.is_closed or each.cause == cause}
    news = [each for each in switches if each not in settled]
    _save(db, [Latch(each, cause, now) for each in news], "close relay", now, actor)
    return news


def reset(db: Connection, held: Collection[Latch], now: float, actor: str) -> list[Latch]:
    """Gives those that were reset. One that has been closed anew since it was read is not."""
    asked = {(each.switch, each.closed_at) for each in held}
    found = (each for each in closed(db) if (each.switch, each.closed_at) in asked)
    done = [Latch(each.switch, each.cause, each.closed_at, now) for each in found]
    _save(db, done, "reset relay", now, actor)
    return done


def confirm(db: Connection, seen: Collection[Latch], now: float) -> None:
    """The boards have shown these to be so."""
    for latch in set(every(db)).intersection(seen):
        which = latches.c.device_id == latch.switch.relay_id, latches.c.channel == latch.switch[1]
        db.execute(update(latches).where(*which).values(confirmed_at=now))
        action = "relay closed" if latch.is_closed else "relay opened"
        events.add(db, now, Role.PLAYOUT, action, latch.switch.relay_id, _detail(latch))
        wake(db, Role.PLAYOUT)


def prune(db: Connection, before: float) -> int:
    return db.execute(delete(latches).where(latches.c.reset_at < before)).rowcount


def catch_up(db: Connection, old: DamagedDatabase, now: float) -> None:
    """A restore neither releases a lift nor stops one that has been put back in service."""
    upsert(db, latches, old.rows(latches))
    _raise_alarm(db, now)


def _save(db: Connection, changed: Collection[Latch], action: str, now: float, actor: str) -> None:
    if not changed:
        return
    upsert(db, latches, [_row(each) for each in changed])
    for each in changed:
        events.add(db, now, actor, action, each.switch.relay_id, _detail(each))
    _raise_alarm(db, now)
    wake(db, Role.PLAYOUT)


def _raise_alarm(db: Connection, now: float) -> None:
    names = [str(each.switch) for each in closed(db)]
    relays = ", ".join(names[:_MOST_NAMED]) + "…" * (len(names) > _MOST_NAMED)
    message = _("latched until the lifts are inspected and the relays reset: {relays}")
    alarms.put(db, ALARM, message.format(relays=relays) if names else None, now)


def _detail(latch: Latch) -> str:
    return f"channel {latch.switch.channel}, {latch.cause}"


def _row(latch: Latch) -> dict[str, object]:
    row = {name: value for name, value in vars(latch).items() if name != "switch"}
    return {"device_id": latch.switch.relay_id, "channel": latch.switch.channel, **row}
