"""The registry's answers (B.1 and B.2). The standard leaves their letter case and wrapping open."""

import re
from gettext import gettext as _
from typing import Any

from elms.integrations.early_warning.db42t2360.values import (
    UnreadableMessage,
    fields_in,
    number,
    text,
)
from elms.integrations.early_warning.model import Grant, RegistryAccount

REGISTER, AUTHORISE = "register/tm_register", "register/tm_authorize"
_HOST = re.compile(r"(?:([a-z]+)://)?([\w.-]+|\[[0-9a-f:]+\])(?::(\d{1,5}))?/?[\w/]*", re.A)
_REASONS = "result", "message", "msg", "reason", "error"


def read_account(answer: bytes) -> RegistryAccount:
    result = _result(answer, "clientid")
    # As it came: a password may be long, and may begin with a blank.
    password = result.get("pwd") if isinstance(result.get("pwd"), str) else ""
    whole = str(password).encode(errors="replace").decode()
    return RegistryAccount(text(result, "clientid"), text(result, "uname"), whole)


def read_grant(answer: bytes) -> Grant:
    result = _result(answer, "mqtthost")
    scheme, host, in_host = _address(text(result, "mqtthost"))
    port = number(result, "port", 1, 0xFFFF) or number({"port": in_host}, "port", 1, 0xFFFF)
    listed = result["topic"] if isinstance(result.get("topic"), list) else [result.get("topic")]
    topics = tuple(filter(None, (text({"topic": each}, "topic") for each in listed)))
    if not (host and port and topics):
        raise UnreadableMessage(_("the answer lacks a usable mqttHost, port or topic"))
    return Grant(host, int(port), topics, scheme)


def _address(written: str) -> tuple[str, str, str]:
    match = _HOST.fullmatch(written.lower())
    return (match[1] or "", match[2].strip("[]"), match[3] or "") if match else ("", "", "")


def _result(answer: bytes, wanted: str) -> dict[str, Any]:
    """Raises with the registry's own reason, where it gives one in place of `wanted`."""
    outer = _lowered(fields_in(answer))
    inner = outer.get("result")
    found = outer | _lowered(inner[0] if isinstance(inner, list) and inner else inner)
    if not text(found, wanted):
        reason = next(filter(None, (text(found, key) for key in _REASONS)), _("no reason given"))
        raise UnreadableMessage(_("refused: {reason}").format(reason=reason))
    return found


def _lowered(fields: object) -> dict[str, Any]:
    return {key.lower(): it for key, it in fields.items()} if isinstance(fields, dict) else {}
