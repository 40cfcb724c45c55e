"""The table of integrations. The core, and each integration, knows the others only through it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from elms.integrations.row import Hook, Integration, Page
from elms.language import N_

if TYPE_CHECKING:
    from elms.config import Settings

__all__ = ["TABLE", "Hook", "Integration", "Page", "hooked", "switched_on"]

TABLE = [
    Integration(
        "early_warning",
        role="quake",
        on_when=lambda settings: settings.early_warning.registry,
        hooks={
            Hook.CHECKS: ".checks:examine",
            Hook.CONNECTION: ".queries:FEED",
            Hook.FILES: ".file_import:KIND",
            Hook.LOCAL_ALARM: ".local_alarm:report",
            Hook.RESTORE: ".queries:take_from",
        },
        commands={"sim quake": "elms.sim.commands.quake:commands"},
        history=("early_warnings.received_at", "letters.at"),
        titles={"early_warning": N_("Early warning"), "earthquakes": N_("Earthquakes")},
    ),
    Integration(
        "quick_reports",
        on_when=lambda settings: settings.quick_reports.needs_a_process,
        hooks={
            Hook.FILES: ".file_import:KIND",
            Hook.NOTICES: ".notices:SOURCE",
            Hook.RESTORE: ".restore:take_from",
        },
        commands={"quick-report": ".commands:commands"},
        history=("quick_reports.received_at", "triggers.stale_at"),
        titles={"quick_reports": N_("Quick reports")},
    ),
    Integration(
        "seismic",
        on_when=lambda settings: settings.seismic,
        is_pinned=lambda _settings: True,
        hooks={
            Hook.BEFORE_START: ".checks:require_extra",
            Hook.CHECKS: ".checks:examine",
            Hook.LOCAL_ALARM_CANCEL: ".actions:cancel_alarm",
        },
        commands={
            "seismic": ".commands:commands",
            "sim sensor": "elms.sim.commands.sensor:commands",
        },
        pages=(
            Page("/seismic", ".pages:station"),
            Page("/seismic/event", ".pages:event"),
            Page("/seismic/set", ".pages:edit", is_for_operators=True),
            Page("/seismic/set", ".pages:ask_to_adjust", "POST", is_for_operators=True),
        ),
        titles={"seismic": N_("Seismic alarm")},
    ),
    Integration(
        "sms",
        on_when=lambda settings: settings.sms,
        is_pinned=lambda settings: settings.sms and settings.sms.is_wired,
        hooks={
            Hook.CHECKS: ".checks:examine",
            Hook.CONTACTS_REMOVED: ".queries:withdraw_for",
            Hook.RESTORE: ".queries:take_from",
        },
        commands={"sms": ".commands:commands", "sim modem": "elms.sim.commands.modem:commands"},
        history=("sms.expires_at",),
        titles={"sms": N_("SMS")},
    ),
    # Last, since it claims every file, and says what is wrong with any that is not CAP.
    Integration(
        "cap",
        role="feeds",
        on_when=lambda settings: settings.qxt433 or settings.gbt34283,
        is_pinned=lambda settings: (
            settings.gbt34283 or (settings.qxt433 and settings.qxt433.listen)
        ),
        replaces_platform=True,
        hooks={
            Hook.CHECKS: ".checks:examine",
            Hook.FILES: ".file_import:KIND",
            Hook.RESTORE: ".restore:take_from",
        },
        commands={"sim qxt433": "elms.sim.commands.qxt433:commands"},
        history=("chores.made_at",),
        titles={"qxt433": "QX/T 433", "gbt34283": "GB/T 34283"},
    ),
]


def switched_on(settings: "Settings") -> list[Integration]:
    return [each for each in TABLE if each.is_on(settings)]


def hooked(hook: Hook, settings: "Settings | None" = None) -> Iterator[Any]:
    """What each integration has at the hook. With `settings`, only those that are on."""
    for each in switched_on(settings) if settings else TABLE:
        if hook in each.hooks:
            yield each.load(each.hooks[hook])
