"""What became of one route's copy of a warning, on the devices that this route meant it for."""

from dataclasses import dataclass
from functools import cached_property

from sqlalchemy import Connection, select

from elms.config import Settings
from elms.model.cap_message import RouteCopy
from elms.model.device import DeviceType
from elms.store import alerts, devices, tallies
from elms.store.tables import deliveries
from elms.targeting import Ids, Targeting


@dataclass
class RouteResults:
    """Which devices confirmed each route's copy of a warning. Good for one transaction."""

    db: Connection
    settings: Settings

    def of(self, copy: RouteCopy, device_type: DeviceType) -> dict[str, bool]:
        """Whether each device has confirmed the warning, in whichever route's words."""
        row = deliveries.c
        since = row.alert_id == copy.alert_id, row.revision >= copy.since_revision
        query = select(row.device_id).where(*since, row.confirmed_at.is_not(None))
        confirmed = set(self.db.scalars(query))
        return {each: each in confirmed for each in self._audience(copy, device_type)}

    def is_ripe(self, copy: RouteCopy) -> bool:
        """Its devices of every type have settled, or have had their time."""
        counted = {
            audience.device_type
            for audience in tallies.audiences(self.db, copy.alert_id)
            if audience.key.revision >= copy.since_revision
            and (tally := tallies.get(self.db, audience))
            and tally.reported
        }
        record = alerts.get(self.db, copy.alert_id)
        played_on = set(record.alert.device_types if record and record.alert else ())
        return counted >= played_on.intersection(copy.wording.alert.device_types)

    def _audience(self, copy: RouteCopy, device_type: DeviceType) -> Ids:
        own, record = copy.wording.alert, alerts.get(self.db, copy.alert_id)
        if record and record.alert and record.alert.area == own.area:
            for audience in tallies.audiences(self.db, record.id):
                if (audience.key, audience.device_type) == (record.key, device_type):
                    return audience.device_ids
        return self._targeting.audience(own, device_type)

    @cached_property
    def _targeting(self) -> Targeting:
        return Targeting(devices.every(self.db), self.settings.playing)
