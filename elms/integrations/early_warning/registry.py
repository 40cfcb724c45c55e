"""Registering and asking for leave to subscribe (B.1 and B.2), and keeping what comes of both."""

import asyncio
import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from gettext import gettext as _
from typing import TypeVar
from urllib.parse import urlencode

from elms.config.early_warning import EarlyWarningSettings
from elms.errors import ElmsError
from elms.formats.text_file import read_text
from elms.integrations.early_warning.db42t2360.registering import (
    AUTHORISE,
    REGISTER,
    read_account,
    read_grant,
)
from elms.integrations.early_warning.db42t2360.values import LARGEST, UnreadableMessage
from elms.integrations.early_warning.model import Enrolment, Grant, RegistryAccount
from elms.integrations.early_warning.queries import ENROLMENT
from elms.net import http
from elms.net.tls import client_context
from elms.site import Site
from elms.store import StoreError

T = TypeVar("T")

_TIMEOUT = 10


class RegistryRefused(ElmsError):
    """The registry answered, and not with what was asked for."""


class Registry:
    def __init__(self, site: Site) -> None:
        self._site, self._settings = site, site.settings.early_warning
        self._enrolment: Enrolment | None = None
        self._licence = ""

    async def admission(self) -> tuple[RegistryAccount, Grant]:
        """What is kept, if anything is, so that a registry that is down keeps us from nothing."""
        if (kept := self._enrolment) and kept.grant and kept.digest == self._digest:
            return kept.account, kept.grant
        assert self._settings.licence_file
        if not (licence := read_text(self._settings.licence_file).strip()):
            raise ElmsError(_("{path} holds no licence").format(path=self._settings.licence_file))
        self._licence = licence
        kept = self._enrolment = self._enrolment or await self._site.store.read(ENROLMENT.get)
        if kept is None or kept.digest != self._digest:
            return await self._register()
        return (kept.account, kept.grant) if kept.grant else await self.renew()

    async def renew(self) -> tuple[RegistryAccount, Grant]:
        """The broker may have moved, or our account lapsed. Only success replaces what is kept."""
        assert self._enrolment
        try:
            return await self._authorise(self._enrolment)
        except RegistryRefused:
            if self._enrolment.grant is None:
                raise  # a new account would fare no better
            return await self._register()

    @property
    def _digest(self) -> str:
        return hashlib.sha256(f"{self._settings.registry} {self._licence}".encode()).hexdigest()

    async def _register(self) -> tuple[RegistryAccount, Grant]:
        settings = self._settings
        form = {"license": self._licence, "owner": settings.owner, "type": settings.terminal_type}
        enrolment = Enrolment(self._digest, await self._ask(REGISTER, form, read_account))
        await self._keep(enrolment)
        return await self._authorise(enrolment)

    async def _authorise(self, enrolment: Enrolment) -> tuple[RegistryAccount, Grant]:
        account = enrolment.account
        form = {"clientId": account.client_id, "uname": account.user, "pwd": account.password}
        grant = await self._ask(AUTHORISE, form | {"scope": self._settings.scope}, read_grant)
        await self._keep(replace(enrolment, grant=grant))
        return account, grant

    async def _keep(self, enrolment: Enrolment) -> None:
        self._enrolment = enrolment
        with suppress(StoreError):  # we would only have to register again after a restart
            await self._site.store.write(ENROLMENT.put, enrolment)

    async def _ask(self, path: str, form: Mapping[str, str], read: Callable[[bytes], T]) -> T:
        try:
            return read(await _post(self._settings, path, form))
        except UnreadableMessage as error:
            raise RegistryRefused(f"{path}: {self._without_secrets(str(error))}") from None
        except http.HttpError as error:
            message = _("the registry cannot be reached: {cause}")
            raise ElmsError(message.format(cause=error)) from None

    def _without_secrets(self, words: str) -> str:
        """A refusal may quote what it refuses."""
        account = self._enrolment and self._enrolment.account
        secrets = [self._licence, *((account.password, account.user) if account else ())]
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            words = words.replace(secret, "(hidden)")
        return words


async def _post(settings: EarlyWarningSettings, path: str, form: Mapping[str, str]) -> bytes:
    body, kind = json.dumps(form), "application/json"
    if settings.post_as == "form":
        body, kind = urlencode(form), "application/x-www-form-urlencoded"
    url = f"{str(settings.registry).rstrip('/')}/{path}"
    tls = await asyncio.to_thread(
        client_context, settings.ca, None, None, settings.cert_password_file
    )
    headers = {"Content-Type": kind}
    answer = await http.send(http.Request(url, body.encode(), headers, LARGEST, _TIMEOUT, tls=tls))
    # These carry the registry's own reason.
    if answer.status not in (200, 201, 400, 401, 403, 409):
        raise http.HttpError(f"HTTP {answer.status}")
    return answer.body
