"""Putting an earthquake on the air."""

from sqlalchemy import Connection

from elms.model.alert import Alert, after_publish
from elms.store import alerts, events


def publish(db: Connection, alert: Alert, now: float, actor: str) -> None:
    """Past the limit on live alerts, which other sources may have filled. It lasts only minutes."""
    before = alerts.get(db, alert.id)
    if (after := after_publish(before, alert, now, now)) is not before:
        alerts.amend(db, after, alert)
        events.add(db, now, actor, "publish", alert.id, alert.screen_text)
