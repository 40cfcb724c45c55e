"""What each device made of each alert."""

from collections.abc import Collection
from typing import Any

from sqlalchemy import ColumnElement, Connection, select

from elms.model.alert import AlertKey
from elms.model.delivery import Audience, Count, Delivery
from elms.store import tallies
from elms.store.statements import upsert
from elms.store.tables import deliveries


def save(db: Connection, settled: Collection[Delivery]) -> None:
    upsert(db, deliveries, [_row(each) for each in settled], ["tried_at", "confirmed_at"])
    tallies.mark_pending(db, {each.key.id for each in settled})


def of(db: Connection, key: AlertKey) -> list[Delivery]:
    rows = db.execute(select(deliveries).where(_is(key)))
    return [Delivery(key, *row[2:]) for row in rows]


def count(db: Connection, audience: Audience) -> Count:
    """Only devices in the audience count, so the successes can never exceed the total."""
    query = select(deliveries.c.device_id, deliveries.c.confirmed_at).where(_is(audience.key))
    settled = [at for device_id, at in db.execute(query) if device_id in audience.device_ids]
    return Count(len(audience.device_ids), len(settled) - settled.count(None), len(settled))


def _is(key: AlertKey) -> ColumnElement[bool]:
    return (deliveries.c.alert_id == key.id) & (deliveries.c.revision == key.revision)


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
