"""What a CAP message asks of our devices: which words, where, and for how long."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from gettext import gettext as _

from elms.formats.qxt625.reading import MOST_POLYGON_POINTS
from elms.integrations.cap.format.attachments import Enclosures, UnusableAttachment, audio_of
from elms.integrations.cap.format.document import UnreadableCap
from elms.integrations.cap.format.message import SYSTEM, Info, Message
from elms.model.alert import Alert, Level, Source, Status
from elms.model.area import Area, prefix_of, union_of
from elms.model.cap_message import CapMessage, Kind, Wording, end_of, is_national, widened
from elms.model.device import DeviceType

# The first that has a text gives it.
_METHODS = {DeviceType.LED: ("LED",), DeviceType.SPEAKER: ("SPEAKER", "BROADCAST")}
_LEVEL_NAMES = {Level.RED: "红色", Level.ORANGE: "橙色", Level.YELLOW: "黄色", Level.BLUE: "蓝色"}
_SIMPLIFIED = ("zh", "zh-cn", "zh-hans", "zh-hans-cn", "zh-sg")
_MOST_FAULTS = 5


@dataclass(frozen=True)
class Policy:
    lifetime: float
    priorities: Mapping[Level, int]
    play_other_methods: bool
    largest_attachment: int


@dataclass
class Reading:
    bulletin: CapMessage
    # By their SHA-1.
    audio: dict[str, bytes] = field(default_factory=dict)
    # What was left out, without stopping the warning.
    remarks: list[str] = field(default_factory=list)
    # A real warning is withheld, for another reason than that it is for other methods.
    needs_attention: bool = False
    # Other mistakes, and how each was read.
    slips: tuple[str, ...] = ()


def interpret(message: Message, route: Source, policy: Policy, enclosures: Enclosures) -> Reading:
    is_inert = message.status in (SYSTEM, Status.DRAFT) or message.kind in (Kind.ACK, Kind.ERROR)
    bulletin = CapMessage(
        identifier=message.identifier,
        issuer="" if message.is_national or is_national(message.identifier) else message.sender,
        route=route,
        kind=message.kind,
        status=None if is_inert else Status(message.status),
        sent_at=message.sent_at,
        references=() if message.kind is Kind.ALERT else message.references,
    )
    if is_inert:
        reason = _("its status is {status} and its type is {kind}")
        return _withheld(bulletin, reason.format(status=message.status, kind=message.kind))
    if message.kind is Kind.CANCEL:
        return Reading(bulletin)
    if message.restriction:
        reading = _withheld(bulletin, _("it is marked {mark}").format(mark=message.restriction))
        return replace(reading, needs_attention=message.status == Status.ACTUAL)
    return _Interpreter(message, Reading(bulletin), policy, enclosures).run()


def _withheld(bulletin: CapMessage, reason: str) -> Reading:
    return Reading(replace(bulletin, withheld=reason))


@dataclass
class _Interpreter:
    message: Message
    reading: Reading
    policy: Policy
    enclosures: Enclosures

    def run(self) -> Reading:
        message, reading = self.message, self.reading
        if not message.infos:
            raise UnreadableCap(_("<{name}> is missing").format(name="info"))
        wordings = _distinct([self._wording(info) for info in _chosen(message.infos)])
        reading.remarks += message.faults[:_MOST_FAULTS]
        reading.slips = message.slips
        withheld = self._why_not(wordings)
        if withheld:
            reading.needs_attention = message.status == Status.ACTUAL and self._is_for_us
            first = wordings[0]
            wordings = [first._replace(alert=replace(first.alert, area=Area()))]
        reading.bulletin = replace(reading.bulletin, wordings=tuple(wordings), withheld=withheld)
        return reading

    @property
    def _is_for_us(self) -> bool:
        lists_others = self.message.methods and not self._listed_types()
        return self.policy.play_other_methods or not lists_others

    def _why_not(self, wordings: Sequence[Wording]) -> str:
        message = self.message
        if not self._is_for_us:
            return _("it is only for {methods}").format(methods=", ".join(message.methods)[:200])
        if any(each.is_playable for each in wordings):
            return ""
        if message.faults:
            raise UnreadableCap(message.faults[0])
        return _("it has no Chinese area code, polygon or circle")

    def _listed_types(self) -> tuple[DeviceType, ...]:
        methods = self.message.methods.keys()
        return tuple(kind for kind, names in _METHODS.items() if methods & set(names))

    def _wording(self, info: Info) -> Wording:
        message = self.message
        device_types = self._listed_types() or tuple(_METHODS)
        texts = {kind: self._text(info, kind) for kind in device_types}
        starts_at = message.sent_at if info.effective is None else info.effective
        ends_at = info.expires
        if ends_at is None:
            ends_at = max(starts_at, info.onset or 0) + self.policy.lifetime
        alert = Alert(
            id=message.identifier,
            source=self.reading.bulletin.route,
            area=info.area,
            starts_at=min(starts_at, ends_at),
            ends_at=ends_at,
            priority=self.policy.priorities[info.level],
            screen_text=texts.get(DeviceType.LED, ""),
            speech_text=texts.get(DeviceType.SPEAKER, ""),
            device_types=device_types,
            status=Status(message.status),
            level=info.level,
            level_name=_LEVEL_NAMES.get(info.level, ""),
            event_code=info.event_code,
            event_name=info.event_name,
            urgency=info.urgency,
            sender=info.sender_name or message.sender,
            title=info.headline,
            audio_urls=self._audio(info) if DeviceType.SPEAKER in device_types else (),
            slips=(*message.faults[:_MOST_FAULTS], *message.slips),
        )
        return Wording(alert, end_is_assumed=info.expires is None)

    def _text(self, info: Info, device_type: DeviceType) -> str:
        own = (self.message.methods.get(name, "") for name in _METHODS[device_type])
        for text in *own, info.description, info.headline, info.event_name:
            if any(map(str.isalnum, text)):
                return text
        raise UnreadableCap(_("it has no text: <description> and <headline> are empty"))

    def _audio(self, info: Info) -> tuple[str, ...]:
        try:
            sounds = audio_of(info.resources, self.enclosures, self.policy.largest_attachment)
        except UnusableAttachment as error:
            self.reading.remarks.append(_("its audio is not used: {reason}").format(reason=error))
            return ()
        self.reading.audio |= {it.sha1: data for it, data in sounds.items() if data is not None}
        return tuple(map(str, sounds))


def _chosen(infos: Sequence[Info]) -> list[Info]:
    """Those in the best language, and any place that only another language names."""
    by_language: dict[str, list[Info]] = defaultdict(list)
    for info in infos:
        by_language[info.language.replace("_", "-")].append(info)
    best = min(by_language, key=lambda language: _rank(language, by_language[language][0]))
    chosen = by_language.pop(best)
    originals = len(chosen)
    for blocks in by_language.values():
        for number, info in enumerate(blocks):
            if (rest := _beyond(info.area, union_of(each.area for each in chosen))) == Area():
                continue
            if len(blocks) == originals and chosen[number].level is info.level:  # a translation
                chosen[number] = replace(chosen[number], area=union_of([chosen[number].area, rest]))
            else:
                chosen.append(replace(info, area=rest))
    return chosen


def _rank(language: str, info: Info) -> int:
    if language in _SIMPLIFIED:
        return 0
    if language.startswith("zh"):
        return 1
    return 2 if any("\u4e00" <= each <= "\u9fff" for each in info.description) else 3


def _beyond(area: Area, known: Area) -> Area:
    prefixes = set(map(prefix_of, known.codes))
    polygons, circles = set(known.polygons), set(known.circles)
    return Area(
        codes=tuple(code for code in area.codes if prefix_of(code) not in prefixes),
        polygons=tuple(each for each in area.polygons if each not in polygons),
        circles=tuple(each for each in area.circles if each not in circles),
    )


def _distinct(wordings: Sequence[Wording]) -> list[Wording]:
    """Blocks with the same words are one alert, at the highest of their levels."""
    if placed := [each for each in wordings if each.is_playable]:
        # A block that names no place speaks for the places of the message.
        everywhere = union_of(each.alert.area for each in placed)
        size = len(everywhere.codes) + len(everywhere.circles) + sum(map(len, everywhere.polygons))
        if size * (len(wordings) - len(placed)) > MOST_POLYGON_POINTS:
            raise UnreadableCap(_("too many blocks without an area share so large a one"))
        wordings = [_within(each, everywhere) for each in wordings]
    alike: dict[tuple[str, str], list[Wording]] = defaultdict(list)
    for each in wordings:
        alike[each.alert.screen_text, each.alert.speech_text].append(each)
    return [_joined(group, number) for number, group in enumerate(alike.values(), 1)]


def _within(wording: Wording, area: Area) -> Wording:
    alert = wording.alert
    return wording if wording.is_playable else wording._replace(alert=replace(alert, area=area))


def _joined(group: Sequence[Wording], number: int) -> Wording:
    alert, *others = sorted((it.alert for it in group), key=lambda it: list(Level).index(it.level))
    for other in others:
        alert = widened(alert, other)
    alert_id = alert.id if number == 1 else f"{alert.id}~{number}"
    is_assumed = all(each.end_is_assumed for each in group)
    return Wording(replace(alert, id=alert_id, ends_at=end_of(group)), is_assumed)
