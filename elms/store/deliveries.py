"""What each device made of each alert."""

from collections.abc import Collection
from typing import Any

from sqlalchemy import Connection, bindparam, delete, select

from elms.model.alert import AlertKey
from elms.model.delivery import Audience, Count, Delivery
from elms.store import tallies
from elms.store.statements import in_batches, upsert
from elms.store.tables import alerts, deliveries

# Built once, since the reporter counts every open tally each time that it wakes.
_IS = (deliveries.c.alert_id == bindparam("id")) & (deliveries.c.revision == bindparam("revision"))
_OF = select(deliveries).where(_IS)
_CONFIRMED_AT = select(deliveries.c.device_id, deliveries.c.confirmed_at).where(_IS)


def save(db: Connection, settled: Collection[Delivery]) -> None:
    upsert(db, deliveries, [_row(each) for each in settled], ["tried_at", "confirmed_at"])
    tallies.mark_pending(db, {each.key.id for each in settled})


def of(db: Connection, key: AlertKey) -> list[Delivery]:
    return [Delivery(key, *row[2:]) for row in db.execute(_OF, key._asdict())]


def confirmed_by(db: Connection, key: AlertKey) -> set[str]:
    return {device_id for device_id, at in db.execute(_CONFIRMED_AT, key._asdict()) if at}


def forget(db: Connection, device_ids: Collection[str]) -> None:
    """What these devices made of the alerts that are still open. History stays."""
    still_open = select(alerts.c.id).where(alerts.c.closed.is_(False))
    for batch in in_batches(device_ids):
        theirs = deliveries.c.alert_id.in_(still_open) & deliveries.c.device_id.in_(batch)
        tallies.mark_pending(db, set(db.scalars(select(deliveries.c.alert_id).where(theirs))))
        db.execute(delete(deliveries).where(theirs))


def count(db: Connection, audience: Audience) -> Count:
    """Only devices in the audience count, so the successes can never exceed the total."""
    rows = db.execute(_CONFIRMED_AT, audience.key._asdict())
    settled = [at for device_id, at in rows if device_id in audience.device_ids]
    return Count(len(audience.device_ids), len(settled) - settled.count(None), len(settled))


def _row(delivery: Delivery) -> dict[str, Any]:
    return {
        "alert_id": delivery.key.id,
        "revision": delivery.key.revision,
        "device_id": delivery.device_id,
        "tried_at": delivery.tried_at,
        "confirmed_at": delivery.confirmed_at,
        "trouble": delivery.trouble,
        "plays": delivery.plays,
        "played_at": delivery.played_at,
    }
