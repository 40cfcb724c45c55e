"""/healthz and /metrics. They need no login, so they hold numbers and our own fixed names alone."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.responses import JSONResponse, Response

from elms.console.request import PageRequest
from elms.console.snapshot import Snapshot
from elms.model.device import DeviceStatus
from elms.operations.overview import status_name
from elms.operations.progress import Phase
from elms.store import StoreError

_TEXT_FORMAT = "text/plain; version=0.0.4"


async def healthz(visit: PageRequest) -> Response:
    """A lost link is no reason to restart the gateway, so it is told but does not fail."""
    try:
        scene = await visit.office.lookout.scene()
    except StoreError:
        return JSONResponse({"status": "failing"}, 503)
    link = scene.overview.link
    state = "unknown" if link is None else "up" if link.up else "down"
    body = {
        "status": "ok" if scene.is_whole else "failing",
        "link": state if visit.site.settings.platform else "none",
        "alarms": len(scene.overview.alarms),
    }
    return JSONResponse(body, 200 if scene.is_whole else 503)


async def metrics(visit: PageRequest) -> Response:
    try:
        scene = await visit.office.lookout.scene()
    except StoreError:
        return Response(status_code=503)
    registry = CollectorRegistry()
    registry.register(_Metrics(scene, has_link=visit.site.settings.platform is not None))
    return Response(generate_latest(registry), media_type=_TEXT_FORMAT)


@dataclass(frozen=True, eq=False)
class _Metrics(Collector):
    scene: Snapshot
    has_link: bool

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield from self._of_the_gateway()
        seen, held = self.scene.overview, [each.progress for each in self.scene.spreads]
        statuses = {status_name(it): seen.devices[it] for it in (*DeviceStatus, None)}
        yield _gauges("devices", "Devices by status.", "status", statuses)
        phases = Counter(each.phase for each in held)
        live = {str(it): phases[it] for it in Phase if it not in (Phase.REVOKED, Phase.EXPIRED)}
        yield _gauges("alerts", "Alerts that have not ended.", "phase", live)
        in_force = [each for each in held if each.phase is Phase.IN_FORCE]
        total, confirmed = sum(it.total for it in in_force), sum(it.confirmed for it in in_force)
        states = {"confirmed": confirmed, "missing": total - confirmed}
        yield _gauges("deliveries", "Deliveries of the alerts in force.", "state", states)

    def _of_the_gateway(self) -> Iterator[GaugeMetricFamily]:
        seen = self.scene.overview
        if gateway := seen.gateway:
            up = {role: bool(pid) for role, pid in gateway.processes.items()}
            yield _gauges("process_up", "Whether each process is running.", "role", up)
            restarts = {role: gateway.restarts.get(role, 0) for role in up}
            yield _gauges("process_restarts", "Since the gateway started.", "role", restarts)
        if self.has_link:
            yield _gauge("link_up", "Whether TMP is connected.", bool(seen.link and seen.link.up))
            yield _gauge("clock_offset_seconds", "TMP's clock less ours.", seen.clock_offset)
        yield _gauge("alarms", "Alarms that are raised.", len(seen.alarms))
        yield _gauge("reports_waiting", "Reports that TMP has yet to take.", seen.reports_waiting)


def _gauge(name: str, meaning: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"elms_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, int]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"elms_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
