"""Posts each alarm, and its end, to an address of the operator's, until it has been taken."""

import asyncio
import json
import logging

from sqlalchemy import Connection

from elms.net import http
from elms.site import Site
from elms.store import alarms, facts

log = logging.getLogger(__name__)

_TIMEOUT = 10
_RETRY = 30


class Webhook:
    def __init__(self, site: Site, url: str) -> None:
        self._site, self._url = site, url
        self._failing = False

    async def step(self) -> None:
        raised, told = await self._site.store.read(_raised_and_told)
        for key in sorted(raised.keys() | told.keys()):
            if raised.get(key) != told.get(key):
                if not await self._post(key, raised.get(key) or told[key], key in raised):
                    return await asyncio.sleep(_RETRY)
                told = {name: text for name, text in told.items() if name != key}
                told |= {key: raised[key]} if key in raised else {}
                await self._site.store.write(facts.ALARMS_TOLD.put, told)
        return None

    async def _post(self, key: str, message: str, is_raised: bool) -> bool:
        gateway = self._site.settings.gateway
        body = {"gateway": gateway.code, "area": gateway.area, "alarm": key, "message": message}
        body["state"] = "raised" if is_raised else "cleared"
        try:
            await asyncio.to_thread(_send, self._url, json.dumps(body, ensure_ascii=False))
        except http.HttpError as error:
            if not self._failing:
                log.warning("The webhook does not take alarms, and is tried again: %s", error)
            self._failing = True
        else:
            self._failing = False
        return not self._failing


def _send(url: str, body: str) -> None:
    headers = {"Content-Type": "application/json; charset=utf-8"}
    request = http.Request(url, body.encode(), headers, seconds=_TIMEOUT, uses_proxy=True)
    if not (answer := http.send_blocking(request)).is_success:
        raise http.HttpError(f"HTTP {answer.status}")


def _raised_and_told(db: Connection) -> tuple[dict[str, str], dict[str, str]]:
    return {alarm.key: alarm.message for alarm in alarms.raised(db)}, facts.ALARMS_TOLD.get(db)
