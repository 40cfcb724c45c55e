"""`elms status`."""

from gettext import gettext
from gettext import gettext as _
from typing import TYPE_CHECKING

import typer

from elms.cli import context
from elms.cli.output import iso, print_json, print_table, say, when
from elms.integrations import switched_on

if TYPE_CHECKING:
    from elms.config import Settings
    from elms.model.link import LinkState
    from elms.operations.cluster import Node
    from elms.operations.overview import Overview

commands = typer.Typer()


@commands.command(help=_("Show what is running and playing, and any alarm."))
def status(as_json: context.AsJson = False) -> None:
    from elms.cli import alert_views
    from elms.operations.overview import overview
    from elms.operations.progress import latest

    with context.open_site() as site:
        seen, held = overview(site), latest(site)
    if as_json:
        print_json(
            as_object(seen, site.settings) | {"alerts": [alert_views.as_object(it) for it in held]}
        )
        return
    first, *rest = _lines(seen, site.settings)
    print_table(first, rest)
    say()
    if held:
        alert_views.print_alerts(held)
    else:
        say(_("There are no live alerts."))


def _lines(seen: "Overview", settings: "Settings") -> list[tuple[str, str]]:
    from elms.cli import words

    lines = [(_("Gateway"), _gateway(seen)), (_("TMP"), _link(seen, settings))]
    for each in switched_on(settings):
        if each.name in seen.connections:
            title = gettext(each.titles.get(each.name, each.name))
            lines.append((title, _state(seen.connections[each.name])))
    lines += ((_("Host"), _node(each)) for each in seen.nodes)
    lines += ((_("ALARM"), f"{each.message} ({when(each.since)})") for each in seen.alarms)
    if seen.clock_offset:
        message = _("TMP's clock differs from ours by {seconds:+.0f} s")
        lines.append((_("Clock"), message.format(seconds=seen.clock_offset)))
    if seen.reports_waiting:
        lines.append(
            (_("Reports"), _("{count} waiting for TMP").format(count=seen.reports_waiting))
        )
    counts = ", ".join(f"{count} {words.status(it)}" for it, count in seen.devices.most_common())
    lines.append((_("Devices"), counts or _("none: run elms device import FILE")))
    hint = _(", which is hard to understand: see elms voice list") if seen.voice.is_espeak else ""
    lines.append((_("Voice"), seen.voice.name + hint))
    return lines + [("", failure) for failure in seen.voice.failures]


def _gateway(seen: "Overview") -> str:
    if (gateway := seen.gateway) is None:
        return _("stopped: start it with elms run")
    parts = [
        _("running since {time} (process {pid})").format(time=when(gateway.since), pid=gateway.pid)
    ]
    for role, pid in gateway.processes.items():
        if pid is None:
            parts.append(_("{role} is down").format(role=role))
        if count := gateway.restarts.get(role):
            parts.append(_("restarts of {role}: {count}").format(role=role, count=count))
    return "; ".join(parts)


def _node(node: "Node") -> str:
    if not node.is_up:
        return _("{host}: GONE since {time}").format(host=node.host, time=when(node.seen_at))
    labels = {"active": _("runs {roles}"), "standby": _("stands by for {roles}")}
    parts = []
    for duty, label in (labels | {"down": _("{roles} down")}).items():
        if roles := [role for role, its in node.duties.items() if its == duty]:
            parts.append(label.format(roles=", ".join(roles)))
    if node.shards:
        parts.append(_("shards of the shared links: {count}").format(count=node.shards))
    return f"{node.host}: {'; '.join(parts)}"


def _link(seen: "Overview", settings: "Settings") -> str:
    if settings.platform is None:
        return _("not set up: the settings have no [platform] section")
    link, state = seen.link, _state(seen.link)
    trouble = link.trouble if link and not link.up else ""
    place = f"{settings.platform.host}:{settings.platform.port}"
    return "; ".join(filter(None, [f"{place} {state}", trouble, str(seen.convention or "")]))


def _state(link: "LinkState | None") -> str:
    if link is None:
        return _("unknown")
    if link.since is None:
        return _("connecting")
    return (_("up since {time}") if link.up else _("DOWN since {time}")).format(
        time=when(link.since)
    )


def as_object(seen: "Overview", settings: "Settings") -> dict[str, object]:
    from elms.model.device import DeviceStatus
    from elms.operations.overview import status_name

    gateway, link = seen.gateway, seen.link
    state = "unknown" if link is None else "up" if link.up else "down"
    return {
        "running": gateway is not None,
        "pid": gateway and gateway.pid,
        "since": gateway and iso(gateway.since),
        "processes": gateway.processes if gateway else {},
        "restarts": gateway.restarts if gateway else {},
        "hosts": [
            {"host": it.host, "up": it.is_up, "roles": it.duties, "shards": it.shards}
            for it in seen.nodes
        ],
        "link": {
            "state": state if settings.platform else "none",
            "since": link and iso(link.since),
            "trouble": link.trouble if link else "",
            "convention": seen.convention and str(seen.convention),
        },
        **{f"{name}_up": it and it.up for name, it in seen.connections.items()},
        "clock_offset": seen.clock_offset,
        "alarms": [vars(each) | {"since": iso(each.since)} for each in seen.alarms],
        "voice": vars(seen.voice) | {"espeak": seen.voice.is_espeak},
        "devices": {status_name(each): seen.devices[each] for each in (*DeviceStatus, None)},
        "reports_waiting": seen.reports_waiting,
    }
