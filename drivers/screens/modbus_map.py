"""Where a Modbus text board keeps what. No two makers agree, so the settings file says."""

from collections.abc import Mapping
from gettext import gettext as _
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from drivers.contract import Level
from drivers.errors import WiringError
from drivers.modbus import MOST_REGISTERS
from drivers.screens.colours import Panel
from drivers.wiring import Options

ADDRESSES = 0x10000
TEXT_VALUES = frozenset({"colour", "bytes", "characters", "registers"})
CLOCK_VALUES = frozenset({"year", "year2", "month", "day", "hour", "minute", "second", "weekday"})

BUILT_IN: dict[str, dict[str, Any]] = {
    "default": {},
    # AutomationDirect ViewMarq, written to as the FACTS Engineering library does.
    "viewmarq": {
        "fields": [{"start": 10999, "registers": 256}],
        "encoding": "ascii",
        "first_byte": "low",
        "fill": "text",
        "pad": 0xCC,
        "prefix": "<ID {unit}><CLR><WIN 0 0 287 31><POS 0 0><SL><S M><BL N><CS 0>{colour}<T>",
        "suffix": "</T>\r\r",
        "blank": "<ID {unit}><CLR>\r\r",
        # A bracket cannot be quoted. "Less than" and "more than", in pinyin like the rest.
        "replace": {"<": "XiaoYu", ">": "DaYu"},
        "panel": "dual",
        "colours": {"red": "<RED>", "green": "<GRN>", "yellow": "<AMB>"},
        "read_back": False,
    },
}


def _one_byte_each(text: str) -> str:
    if any(ord(character) > 0xFF for character in text):
        raise ValueError(_("each character stands for one byte, so none may be above U+00FF"))
    return text


Word = Annotated[int, Field(ge=0, le=0xFFFF)]
Bytes = Annotated[str, AfterValidator(_one_byte_each)]


class TextField(Options):
    start: Word
    registers: int = Field(ge=1, le=4096)
    lines: int = Field(default=1, ge=1, le=64)
    # A heading, shown above every text in place of a part of it.
    title: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_end(self.start, self.registers)
        return self


class Place(Options):
    # "register" is taken: every pydantic model inherits it from ABCMeta.
    holding: Word | None = None
    coil: Word | None = None

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if (self.holding is None) == (self.coil is None):
            raise ValueError(_("give either holding or coil"))
        return self

    @property
    def address(self) -> int:
        return self.holding or self.coil or 0


class Write(Place):
    """One write of a register map. One value goes by function 5 or 6, and a list by function 16."""

    value: Word | str | list[Word | str]
    repeat: int = Field(default=1, ge=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.coil is not None and self.values not in ([0], [1]):
            raise ValueError(_("a coil takes 0 or 1"))
        if self.repeat > MOST_REGISTERS or not 1 <= len(self.values) <= MOST_REGISTERS:
            raise ValueError(_("one write takes 1 to {most} values").format(most=MOST_REGISTERS))
        _check_end(self.address, len(self.values))
        return self

    @property
    def values(self) -> list[int | str]:
        return (self.value if isinstance(self.value, list) else [self.value]) * self.repeat


class Power(Place):
    on: Word = 1
    off: Word = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.on == self.off or (self.coil is not None and {self.on, self.off} != {0, 1}):
            raise ValueError(_("on and off must differ, and a coil takes 0 or 1"))
        return self


class RegisterMap(Options):
    fields: list[TextField] = Field(default_factory=lambda: [TextField(start=0, registers=240)])
    encoding: Literal["gbk", "gb2312", "ascii", "ucs2"] = "gbk"
    first_byte: Literal["high", "low"] = "high"
    packing: Literal["bytes", "aligned", "character"] = "bytes"
    fill: Literal["field", "text"] = "field"
    pad: int = Field(0, ge=0, le=0xFF)
    prefix: Bytes = ""
    suffix: Bytes = ""
    line_break: Bytes = ""
    blank: Bytes | None = None
    replace: dict[Annotated[str, Field(min_length=1, max_length=1)], str] = Field({})
    panel: Panel = Panel.SINGLE
    colours: dict[str, Word | Bytes] = Field({})
    function: Literal[6, 16] = 16
    block: int = Field(MOST_REGISTERS, ge=1, le=MOST_REGISTERS)
    before: list[Write] = Field([])
    after: list[Write] = Field([])
    after_clear: list[Write] | None = None
    brightness: list[Write] = Field([])
    brightness_range: tuple[Word, Word] = (0, 100)
    power: Power | None = None
    clock: list[Write] = Field([])
    read_back: bool = True
    rewrite: float = Field(60, ge=0)

    @property
    def around_text(self) -> list[Write]:
        return [*self.before, *self.after, *(self.after_clear or [])]

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        _check_names(self.around_text, TEXT_VALUES)
        _check_names(self.brightness, frozenset({"brightness"}))
        _check_names(self.clock, CLOCK_VALUES)
        return self

    @model_validator(mode="after")
    def _check_colours(self) -> Self:
        as_number = any("colour" in write.values for write in self.around_text)
        if as_number or "{colour}" in self.prefix + self.suffix + (self.blank or ""):
            needed = sorted({self.panel.colour(level).name.lower() for level in Level})
            kind = int if as_number else object
            if not all(
                name in self.colours and isinstance(self.colours[name], kind) for name in needed
            ):
                message = _("colours needs {names}: numbers for a register, or tags for the text")
                raise ValueError(message.format(names=", ".join(needed)))
        return self

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        taken = [
            at for each in self.fields for at in range(each.start, each.start + each.registers)
        ]
        if len(taken) != len(set(taken)):
            raise ValueError(_("two fields overlap"))
        if all(each.title is not None for each in self.fields) and not self.calls_message:
            raise ValueError(_("give a field for the text, or after and after_clear"))
        if any(each.lines > 1 for each in self.fields) and not self.line_break:
            raise ValueError(_("a field of several lines needs line_break"))
        return self

    @property
    def calls_message(self) -> bool:
        """Whether the board takes no text, and only calls up a message stored in it."""
        return not self.fields and bool(self.after and self.after_clear)


def _check_end(start: int, count: int) -> None:
    if start + count > ADDRESSES:
        raise ValueError(_("it runs past the last address, 65535"))


def _check_names(writes: list[Write], known: frozenset[str]) -> None:
    for value in (value for write in writes for value in write.values):
        if isinstance(value, str) and value not in known:
            message = _("unknown value {name} (known here: {known})")
            raise ValueError(message.format(name=value, known=", ".join(sorted(known))))


class MapSettings(Options):
    maps: dict[str, dict[str, Any]] = Field({})


def table_of(name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The map of that name as it is written, on top of the built-in one that is its `base`."""
    maps = BUILT_IN | MapSettings.parse(settings).maps
    table = dict(_named(name, maps))
    return _named(str(table.pop("base", "default")), BUILT_IN) | table


def _named(name: str, maps: dict[str, dict[str, Any]]) -> dict[str, Any]:
    if name not in maps:
        message = _("unknown register map {name} (known: {known})")
        raise WiringError("options", message.format(name=name, known=", ".join(maps)))
    return maps[name]
