"""What a CAP message says, in either dialect. What to do about it is for `bulletin`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from gettext import gettext as _

from elms.formats import labels
from elms.formats.moments import moment_in
from elms.formats.slips import quoted
from elms.integrations.cap.format.document import (
    Node,
    UnreadableCap,
    checked_identifier,
    moment,
    plain,
)
from elms.integrations.cap.format.places import AreaReader
from elms.model.alert import Level
from elms.model.area import Area
from elms.model.cap_message import Kind, Reference

MOST_INFOS = 100
MOST_REFERENCES = 400
MOST_RESOURCES = 100
_MOST_METHODS = 1000

SYSTEM = "System"
_OASIS = "urn:oasis:names:tc:emergency:cap:"
_SEVERITIES = "extreme", "severe", "moderate", "minor", *map(str.lower, Level)
_KINDS = {  # table B.1, 1.6
    **dict.fromkeys(["首次", "首发", "发布"], Kind.ALERT),
    **dict.fromkeys(["更新", "续发", "变更"], Kind.UPDATE),
    **dict.fromkeys(["解除", "取消", "撤销"], Kind.CANCEL),
}
_LIFTING = re.compile("解除|取消|撤销|cancel", re.IGNORECASE)
_EVENT_CODE = re.compile("[0-9]{2}[A-Z][0-9]{2}")
_OASIS_REFERENCE = re.compile(r"([^,]*),([^,]+),[0-9]{4}-.*")


@dataclass(frozen=True)
class Resource:
    # A description in OASIS CAP, and the name of a file in the national dialect.
    name: str
    mime_type: str = ""
    size: str = ""
    digest: str = ""
    uri: str = ""
    base64: str = ""


@dataclass(frozen=True, kw_only=True)
class Info:
    language: str
    event_code: str
    event_name: str
    urgency: str
    level: Level
    effective: float | None
    onset: float | None
    expires: float | None
    sender_name: str
    headline: str
    description: str
    area: Area
    resources: tuple[Resource, ...]


@dataclass(frozen=True, kw_only=True)
class Message:
    is_national: bool
    identifier: str
    sender: str
    sent_at: float
    # One of `Status`, or `SYSTEM`.
    status: str
    kind: Kind
    # Empty for a public message. Otherwise Restricted, Private, Inner or the like.
    restriction: str
    references: tuple[Reference, ...]
    # The text for each method that it lists, which may be empty.
    methods: Mapping[str, str]
    infos: tuple[Info, ...]
    # Codes and shapes that had to be left out.
    faults: tuple[str, ...]
    # Other mistakes, and how each was read.
    slips: tuple[str, ...] = ()


def read(data: bytes) -> Message:
    root = Node.root_of(data, "alert")
    times = [name for name in ("sendTime", "sent") if root.texts(name)]
    is_national = not root.namespace.startswith(_OASIS) and times != ["sent"]
    surveyor = AreaReader(is_national)
    identifier = root.required("identifier", checked_identifier)
    kind = _kind(root)
    try:
        methods = _methods(root)
        infos = tuple(_info(each, is_national, surveyor) for each in root.nodes("info", MOST_INFOS))
    except UnreadableCap:
        if kind is not Kind.CANCEL:
            raise
        methods, infos = {}, ()  # a warning must not play on for a fault in words that nobody needs
    return Message(
        is_national=is_national,
        identifier=identifier,
        sender=root.label("sender"),
        sent_at=_sent_at(root, times[0] if times else "sendTime" if is_national else "sent", infos),
        status=_status(root, infos),
        kind=kind,
        restriction=_restriction(root),
        references=_references(" ".join(root.texts("references"))),
        methods=methods,
        infos=infos,
        faults=tuple(surveyor.faults),
        slips=root.slips.noted,
    )


def _kind(root: Node) -> Kind:
    def named(text: str) -> Kind:
        if kind := _KINDS.get(plain(text)):
            root.slips.read_as("msgType", text, kind)
        elif (word := plain(text).capitalize()) not in [*Kind]:
            raise ValueError(_("not one of {choices}").format(choices=", ".join(Kind)))
        return kind or Kind(word)

    # One that refers to another, or speaks of lifting one, may as well be a Cancel.
    if root.texts("msgType") or root.texts("references") or _LIFTING.search(root.content):
        return root.required("msgType", named)
    root.slips.missing("msgType", Kind.ALERT)
    return Kind.ALERT


def _sent_at(root: Node, name: str, infos: Sequence[Info]) -> float:
    """Never the time of arrival, which would give an old message a new life."""
    if times := root.usable(name, moment):
        return min(times)
    if times := [each.effective for each in infos if each.effective is not None]:
        root.slips.missing(name, "effective")
        return min(times)
    return root.required(name, moment)


def _status(root: Node, infos: Sequence[Info]) -> str:
    given = [each for each in root.texts("status") if not labels.is_nothing(each)]
    if SYSTEM in (plain(each).capitalize() for each in given):
        return SYSTEM
    title = " ".join(each.headline for each in infos)
    text = next((each.description for each in infos), "")
    try:
        return labels.status_of("status", given, title, text, root.slips)
    except ValueError as error:
        raise UnreadableCap(f"<status> {quoted(', '.join(given))}: {error}") from None


def _restriction(root: Node) -> str:
    """Whatever is not plainly public is not public."""
    scopes = root.texts("scope") or ["Restricted" for _text in root.texts("restriction")]
    limits = [each for each in scopes if plain(each).lower() not in ("public", "公开")]
    limits += [
        each
        for each in root.texts("secClassification")
        if plain(each).lower() not in ("none", "无", "null", "公开")
    ]
    return limits[0][:60] if limits else ""


def _references(text: str) -> tuple[Reference, ...]:
    """OASIS lists sender,identifier,sent. The national dialect lists bare identifiers."""
    found: list[tuple[str, str]] = []
    # A national time has a blank in it.
    for word in re.sub(r"(?<=-\d\d) (?=\d\d:)", "T", re.sub(r" ?, ?", ",", _spaced(text))).split():
        if match := _OASIS_REFERENCE.fullmatch(word):
            found.append((match[2], match[1]))
        else:
            found += ((each, "") for each in re.split("[,;]", word) if each)
    if len(found) > MOST_REFERENCES:
        raise UnreadableCap(_("it has more than {most} references").format(most=MOST_REFERENCES))
    try:
        return tuple(dict.fromkeys(Reference(checked_identifier(it), who) for it, who in found))
    except ValueError as error:
        raise UnreadableCap(f"<references>: {error}") from None


def _spaced(text: str) -> str:
    return " ".join(plain(text).split())


def _methods(root: Node) -> dict[str, str]:
    methods: dict[str, str] = {}
    for code in root.nodes("code", _MOST_METHODS):
        for method in code.nodes("method", _MOST_METHODS):
            if name := plain(method.prose("methodName")).upper():
                methods[name] = methods.get(name) or method.words("message")
    return methods


def _info(info: Node, is_national: bool, surveyor: AreaReader) -> Info:
    headline, description = info.words("headline"), info.words("description")
    return Info(
        language=plain(info.prose("language")).lower() or ("zh-cn" if is_national else ""),
        event_code=_event_code(info),
        event_name=info.words("event"),
        urgency=info.label("urgency") or "Unknown",
        level=_level(info, headline, description),
        effective=_time(info, "effective", 0),
        onset=_time(info, "onset", 0),
        expires=_time(info, "expires", 24),
        # In the national dialect that is the person who signed it.
        sender_name="" if is_national else info.label("senderName"),
        headline=headline,
        description=description,
        area=surveyor.area_of(info),
        resources=tuple(map(_resource, info.nodes("resource", MOST_RESOURCES))),
    )


def _level(info: Node, *texts: str) -> Level:
    given = info.label("severity")
    if given.lower() in _SEVERITIES:
        return labels.level_named(given) or Level.UNKNOWN
    level = labels.level_named(given) or labels.level_announced(texts) or Level.UNKNOWN
    if given:
        info.slips.read_as("severity", given, level)
    else:
        info.slips.missing("severity", level)
    return level


def _time(info: Node, name: str, hour_of_a_date: int) -> float | None:
    return next(iter(info.usable(name, lambda text: moment_in(text, hour_of_a_date))), None)


def _event_code(info: Node) -> str:
    values = (code.prose("value") for code in info.nodes("eventCode", MOST_RESOURCES))
    return plain(info.prose("eventType")) or next(filter(_EVENT_CODE.fullmatch, values), "")


def _resource(resource: Node) -> Resource:
    labels = map(resource.prose, ("resourceDesc", "mimeType", "size", "digest", "uri"))
    return Resource(*labels, *resource.texts("derefUri")[:1])
