"""What a CAP message says, in either dialect. What to do about it is for `bulletin`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from gettext import gettext as _

from elms.formats.cap.document import Node, Unreadable, checked_identifier, moment, plain
from elms.formats.cap.places import Surveyor
from elms.model.alert import Level, Status
from elms.model.area import Area
from elms.model.bulletin import Kind, Reference

MOST_INFOS = 100
MOST_REFERENCES = 400
MOST_RESOURCES = 100
_MOST_METHODS = 1000

SYSTEM = "System"
_OASIS = "urn:oasis:names:tc:emergency:cap:"
_LEVELS = {
    Level.RED: ("red", "extreme", "红色"),
    Level.ORANGE: ("orange", "severe", "橙色"),
    Level.YELLOW: ("yellow", "moderate", "黄色"),
    Level.BLUE: ("blue", "minor", "蓝色"),
}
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


def read(data: bytes) -> Message:
    root = Node.root_of(data, "alert")
    times = [name for name in ("sendTime", "sent") if root.texts(name)]
    is_national = not root.namespace.startswith(_OASIS) and times != ["sent"]
    surveyor = Surveyor(is_national)
    identifier = root.required("identifier", checked_identifier)
    kind = Kind(root.required("msgType", partial(_one_of, [*Kind])))
    try:
        methods = _methods(root)
        infos = tuple(_info(each, is_national, surveyor) for each in root.nodes("info", MOST_INFOS))
    except Unreadable:
        if kind is not Kind.CANCEL:
            raise
        methods, infos = {}, ()  # a warning must not play on for a fault in words that nobody needs
    return Message(
        is_national=is_national,
        identifier=identifier,
        sender=root.prose("sender"),
        sent_at=root.required(times[0] if times else "sendTime" if is_national else "sent", moment),
        status=root.required("status", partial(_one_of, [*Status, SYSTEM])),
        kind=kind,
        restriction=_restriction(root),
        references=_references(" ".join(root.texts("references"))),
        methods=methods,
        infos=infos,
        faults=tuple(surveyor.faults),
    )


def _one_of(choices: list[str], text: str) -> str:
    if (word := plain(text).capitalize()) not in choices:
        raise ValueError(_("not one of {choices}").format(choices=", ".join(choices)))
    return word


def _restriction(root: Node) -> str:
    """Whatever is not plainly public is not public."""
    scopes = root.texts("scope") or ["Restricted" for _text in root.texts("restriction")]
    limits = [each for each in scopes if plain(each).lower() not in ("public", "公开")]
    limits += [
        each
        for each in root.texts("secClassification")
        if plain(each).lower() not in ("none", "无")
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
        raise Unreadable(_("it has more than {most} references").format(most=MOST_REFERENCES))
    try:
        return tuple(dict.fromkeys(Reference(checked_identifier(it), who) for it, who in found))
    except ValueError as error:
        raise Unreadable(f"<references>: {error}") from None


def _spaced(text: str) -> str:
    return " ".join(plain(text).split())


def _methods(root: Node) -> dict[str, str]:
    methods: dict[str, str] = {}
    for code in root.nodes("code", _MOST_METHODS):
        for method in code.nodes("method", _MOST_METHODS):
            if name := plain(method.prose("methodName")).upper():
                methods[name] = methods.get(name) or method.prose("message")
    return methods


def _info(info: Node, is_national: bool, surveyor: Surveyor) -> Info:
    severity = plain(info.prose("severity")).lower()
    return Info(
        language=plain(info.prose("language")).lower() or ("zh-cn" if is_national else ""),
        event_code=_event_code(info),
        event_name=info.prose("event"),
        urgency=info.prose("urgency") or "Unknown",
        level=next((it for it, names in _LEVELS.items() if severity in names), Level.UNKNOWN),
        effective=info.optional("effective", moment),
        onset=info.optional("onset", moment),
        expires=info.optional("expires", moment),
        # In the national dialect that is the person who signed it.
        sender_name="" if is_national else info.prose("senderName"),
        headline=info.prose("headline"),
        description=info.prose("description"),
        area=surveyor.area_of(info),
        resources=tuple(map(_resource, info.nodes("resource", MOST_RESOURCES))),
    )


def _event_code(info: Node) -> str:
    values = (code.prose("value") for code in info.nodes("eventCode", MOST_RESOURCES))
    return plain(info.prose("eventType")) or next(filter(_EVENT_CODE.fullmatch, values), "")


def _resource(resource: Node) -> Resource:
    labels = map(resource.prose, ("resourceDesc", "mimeType", "size", "digest", "uri"))
    return Resource(*labels, *resource.texts("derefUri")[:1])
