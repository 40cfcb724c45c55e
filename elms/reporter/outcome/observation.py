"""All that the two alarms go by, as read from the store."""

from collections import defaultdict
from dataclasses import dataclass, field

from elms.model.activity import Activity, endpoint_of
from elms.model.alert import AlertKey
from elms.model.delivery import Health
from elms.model.device import Device, DeviceStatus
from elms.reporter.outcome.bounds import Bounds
from elms.reporter.outcome.in_force import InForce

# The devices that something is wrong with, for each alert. An amplifier has no alert.
Findings = defaultdict[str, list[Device]]
NO_ALERT = ""


@dataclass
class Observation:
    bounds: Bounds
    in_force: InForce
    # By endpoint, for unlisted controllers too.
    activities: dict[str, Activity] = field(default_factory=dict)
    health: dict[str, Health] = field(default_factory=dict)
    confirmed: dict[AlertKey, set[str]] = field(default_factory=dict)

    def activity_of(self, device: Device) -> Activity:
        return self.activities.get(endpoint_of(device)) or Activity(device)

    def status_of(self, device_id: str) -> DeviceStatus | None:
        state = self.health.get(device_id)
        return state.status if state else None

    def is_out_of_reach(self, device_id: str) -> bool:
        """One that nobody has watched counts as reachable: playout itself may be away."""
        return self.status_of(device_id) in (DeviceStatus.OFFLINE, DeviceStatus.NO_ANSWER)

    def is_listed(self, device: Device) -> bool:
        listed = self.bounds.devices.get(device.id)
        return listed is not None and endpoint_of(listed) == endpoint_of(device)
