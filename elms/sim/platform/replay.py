"""A JSON Lines file of warnings, to be published one after another."""

import hashlib
import json
import re
from gettext import gettext as _
from pathlib import Path
from typing import Any

from elms.errors import ElmsError
from elms.formats.text_file import read_text
from elms.sim.platform.messages import LEVEL_NAMES

_LABELS = ("sender", "title", "type_code", "type_name")
_HALF_A_CHARACTER = re.compile("[\ud800-\udfff]")


def read_warnings(path: Path, own_areas: bool = False) -> list[dict[str, Any]]:
    """For each line, the arguments of `Platform.publish`. Only `text` must be there.

    A record of the past would play nowhere, so its time is left out, and its area too unless
    `own_areas`. The alert id comes from the line and its number, since archives repeat theirs.
    """
    warnings = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        try:
            if line.strip():
                warnings.append(_warning(line, number, own_areas))
        except ValueError as error:
            message = _("{path}, line {line}: {reason}")
            raise ElmsError(message.format(path=path, line=number, reason=error)) from None
    if not warnings:
        raise ElmsError(_("{path} holds no warnings").format(path=path))
    return warnings


def _warning(line: str, number: int, own_areas: bool) -> dict[str, Any]:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict):
        raise ValueError(_("this is not a JSON object"))
    if not (text := _text(record, "text")):
        raise ValueError(_("text is missing"))
    if (level := _text(record, "level").capitalize() or "Unknown") not in LEVEL_NAMES:
        raise ValueError(_("level must be one of {levels}").format(levels=", ".join(LEVEL_NAMES)))
    alert_id = f"0001{hashlib.sha256(line.encode()).hexdigest()[:8]}_{number:04}"
    warning: dict[str, Any] = {"alert_id": alert_id, "text": text, "level": level}
    if own_areas and (area := _text(record, "area")):
        warning["areas"] = area.split(",")
    return warning | {name: label for name in _LABELS if (label := _text(record, name))}


def _text(record: dict[str, object], name: str) -> str:
    value = record.get(name)
    if value is not None and type(value) not in (str, int):
        raise ValueError(_("{name} must be text").format(name=name))
    if _HALF_A_CHARACTER.search(text := "" if value is None else str(value)):
        raise ValueError(_("{name} holds half of a surrogate pair").format(name=name))
    return text.strip()
