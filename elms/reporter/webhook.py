"""Posts each alarm, and its end, to an address of the operator's, until it has been taken."""

import asyncio
import json
import logging
import urllib.request
from http.client import HTTPException

from sqlalchemy import Connection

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
        except (OSError, HTTPException, ValueError) as error:
            if not self._failing:
                # Only its kind: the text of some errors quotes the address, token and all.
                cause = getattr(error, "reason", None) or type(error).__name__
                log.warning("The webhook does not take alarms, and is tried again: %s", cause)
            self._failing = True
        else:
            self._failing = False
        return not self._failing


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirected POST would arrive without its body, and look as if it had been taken."""

    def redirect_request(self, *_details: object, **_more: object) -> None:
        return None


def _send(url: str, body: str) -> None:
    headers = {"Content-Type": "application/json; charset=utf-8"}
    request = urllib.request.Request(url, body.encode(), headers)
    urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT).close()


def _raised_and_told(db: Connection) -> tuple[dict[str, str], dict[str, str]]:
    return {alarm.key: alarm.message for alarm in alarms.raised(db)}, facts.ALARMS_TOLD.get(db)
