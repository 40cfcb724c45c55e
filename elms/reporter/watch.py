"""The alarms that no other process is placed to raise."""

import shutil
from gettext import gettext as _

from elms.config.sections import MEGABYTE
from elms.model.device import DeviceStatus
from elms.site import Site
from elms.store import health

_UNREACHABLE = DeviceStatus.OFFLINE, DeviceStatus.NO_ANSWER


async def check_disk(site: Site) -> None:
    folder = site.settings.gateway.data
    try:
        free = shutil.disk_usage(folder).free // MEGABYTE
    except OSError as error:
        return await site.alarm("low-disk", f"{folder}: {error.strerror}")
    least = site.settings.alarms.low_disk_mb
    message = _("less than {least} MB is free in {folder}").format(least=least, folder=folder)
    return await site.alarm("low-disk", message if free < least else None)


async def check_devices(site: Site) -> None:
    counts, limits = await site.store.read(health.by_status), site.settings.alarms
    lost, total = sum(counts[status] for status in _UNREACHABLE), counts.total()
    many = lost >= max(limits.offline_devices, total * limits.offline_percent / 100)
    # No count in it, or every device that came and went would raise it anew.
    message = _("{percent:g}% of the devices or more cannot be reached")
    await site.alarm(
        "devices-offline", message.format(percent=limits.offline_percent) if many else None
    )
