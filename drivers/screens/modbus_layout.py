"""From a text and a register map to the writes that show it."""

import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from gettext import gettext as _

from drivers import modbus
from drivers.contract import Level
from drivers.errors import WiringError
from drivers.modbus import Query
from drivers.screens.modbus_map import RegisterMap, TextField, Write
from drivers.text import TEXTS_REMEMBERED, first_piece, in_ascii, in_gb2312, in_gbk, legible

LONGEST_UNIT = 255
# A Unicode font on such a board is taken to have the characters of GBK and no more.
_CHARSETS = {"gbk": in_gbk, "gb2312": in_gb2312, "ascii": in_ascii, "ucs2": in_gbk}
_CODECS = {"gbk": "gbk", "gb2312": "gbk", "ascii": "ascii", "ucs2": "utf-16-be"}

# A first register, and the bytes from there on.
Block = tuple[int, bytes]


@dataclass(frozen=True)
class Plan:
    writes: tuple[Query, ...]
    # Reads, each with what it returns for as long as the board holds the text.
    checks: tuple[tuple[Query, bytes], ...]


class Layout:
    def __init__(self, register_map: RegisterMap) -> None:
        self.map = register_map
        self._replacements = str.maketrans(register_map.replace)
        self._codec = _CODECS[register_map.encoding]
        self._widths = [
            self._line_width(field)
            for field in register_map.fields
            for _line in range(field.lines if field.title is None else 0)
        ]
        self.pages = lru_cache(TEXTS_REMEMBERED)(self._pages)
        self.plan = lru_cache(TEXTS_REMEMBERED)(self._plan)
        self._check_room()
        self._check_replacements()

    def _check_room(self) -> None:
        blank = self._template(self.map.blank or "", Level.NONE, LONGEST_UNIT)
        for field in self.map.fields:
            needed = self._size(self._inert(field.title)) if field.title else 2
            if self._line_width(field) < needed or len(blank) > 2 * field.registers:
                message = _("the field at {start} is too short for what goes in it")
                raise WiringError("options", message.format(start=field.start))

    def _check_replacements(self) -> None:
        # After the stand-ins, since an ASCII board would get a full-width bracket as a plain one.
        if set(self._inert("".join(self.map.replace))) & set(self.map.replace):
            raise WiringError("options", _("replace puts back a character that it takes out"))

    def _line_width(self, field: TextField) -> int:
        empty = [""] * field.lines
        overhead = max(len(self._content(empty, level, LONGEST_UNIT)) for level in Level)
        width = (2 * field.registers - overhead) // field.lines
        if self.map.packing == "aligned" and overhead:
            width -= 1  # the prefix or a line break may leave a line starting on an odd byte
        return width if self.map.packing == "bytes" else width - width % 2

    def _pages(self, text: str) -> tuple[str, ...]:
        rest = self._inert(text)
        pages = []
        while rest and self._widths:
            pages.append("".join(self._lines(rest)))
            rest = rest[len(pages[-1]) :]
        return tuple(pages) or (rest,)

    def _inert(self, text: str) -> str:
        # Twice, because a stand-in may itself be a reserved character, as in >= for ≥.
        once = legible(text, self._has).translate(self._replacements)
        return legible(once, self._has) if self._replacements else once

    def _has(self, character: str) -> bool:
        if not _CHARSETS[self.map.encoding](character):
            return False
        # The second byte of a GBK character can be one that the board takes for a command.
        return (
            self._codec != "gbk"
            or character.encode("gbk")[1:].decode("latin-1") not in self.map.replace
        )

    def _lines(self, text: str) -> Iterator[str]:
        for width in self._widths:
            line = first_piece(text, width, self._size)
            yield line
            text = text[len(line) :]

    def _size(self, text: str) -> int:
        # At worst, aligning adds a space to every ASCII character.
        return len(text.encode(self._codec)) if self.map.packing == "bytes" else 2 * len(text)

    def _plan(self, text: str, level: Level, unit: int) -> Plan:
        """An empty text clears the board."""
        contents = list(self._contents(text, level, unit))
        values = self._values(text, level, contents)
        after = self.map.after if text or self.map.after_clear is None else self.map.after_clear
        writes = (
            *queries(self.map.before, values),
            *map(self._write, self._in_safe_order(contents)),
            *queries(after, values),
        )
        return Plan(writes, tuple(self._checks(contents)))

    def _contents(self, text: str, level: Level, unit: int) -> Iterator[tuple[TextField, bytes]]:
        lines = self._lines(text)
        for field in self.map.fields:
            if not text and self.map.blank is not None:
                yield field, self._template(self.map.blank, level, unit)
            elif field.title is not None:
                yield field, self._content([self._inert(field.title) if text else ""], level, unit)
            else:
                ours = [next(lines) for _line in range(field.lines)]
                yield field, self._content([line for line in ours if line], level, unit)

    def _content(self, lines: list[str], level: Level, unit: int) -> bytes:
        prefix, line_break, suffix = (
            self._template(each, level, unit)
            for each in (self.map.prefix, self.map.line_break, self.map.suffix)
        )
        content = bytearray(prefix)
        for number, line in enumerate(lines):
            content += line_break if number else b""
            self._append(content, line)
        return bytes(content + suffix)

    def _append(self, content: bytearray, line: str) -> None:
        for code in (character.encode(self._codec) for character in line):
            if self.map.packing == "character":
                code = code.rjust(2, b"\0")
            elif self.map.packing == "aligned" and len(code) == 2 and len(content) % 2:
                code = b" " + code
            content += code

    def _template(self, template: str, level: Level, unit: int) -> bytes:
        filled = template.replace("{unit}", str(unit)).replace("{colour}", str(self._colour(level)))
        return filled.encode("utf-16-be" if self.map.packing == "character" else "latin-1")

    def _colour(self, level: Level) -> int | str:
        return self.map.colours.get(self.map.panel.colour(level).name.lower(), 0)

    def _values(
        self, text: str, level: Level, contents: list[tuple[TextField, bytes]]
    ) -> dict[str, int]:
        sizes = [len(content) for field, content in contents if field.title is None]
        colour = self._colour(level)
        return {
            "colour": colour if isinstance(colour, int) else 0,
            "bytes": sum(sizes),
            "characters": len(text),
            "registers": sum(_registers(size) for size in sizes),
        }

    def _in_safe_order(self, contents: list[tuple[TextField, bytes]]) -> list[Block]:
        """Wipe all but the first block, from the end, and then write from the start.

        Wherever that is cut short, the board holds the beginning of one text. It never holds a
        new head on an old tail, or a terminator before the whole text.
        """
        wipes: list[Block] = []
        writes: list[Block] = []
        for field, content in contents:
            blocks = self._blocks(field.start, self._image(field, content))
            empty = self._blocks(field.start, self._filler(2 * field.registers))
            if self.map.fill == "field":
                wipes += empty[0 if writes else 1 :]
                writes += [each for each in blocks if each not in wipes]
            else:
                wipes += empty[1:] if len(blocks) > 1 else []
                writes += blocks
        return wipes[::-1] + writes

    def _image(self, field: TextField, content: bytes) -> bytes:
        size = field.registers if self.map.fill == "field" else _registers(len(content)) or 1
        return self._in_byte_order(content + self._padding(2 * size - len(content)))

    def _filler(self, size: int) -> bytes:
        return self._in_byte_order(self._padding(size)) if self.map.fill == "field" else bytes(size)

    def _padding(self, size: int) -> bytes:
        wide = self.map.packing == "character" or self.map.encoding == "ucs2"
        return (bytes([0 if wide else self.map.pad, self.map.pad]) * size)[:size]

    def _in_byte_order(self, data: bytes) -> bytes:
        if self.map.first_byte == "high":
            return data
        return bytes(data[at ^ 1] for at in range(len(data)))

    def _blocks(self, start: int, data: bytes) -> list[Block]:
        step = 2 * (self.map.block if self.map.function == 16 else 1)
        return [(start + at // 2, data[at : at + step]) for at in range(0, len(data), step)]

    def _write(self, block: Block) -> Query:
        address, data = block
        if self.map.function == 16:
            return modbus.write_registers(address, data)
        return modbus.write_register(address, int.from_bytes(data))

    def _checks(self, contents: list[tuple[TextField, bytes]]) -> Iterator[tuple[Query, bytes]]:
        """The text and one register more: reading all the padding would fill a slow bus."""
        for field, content in contents if self.map.read_back else ():
            held = self._image(field, content)[: 2 * _registers(len(content)) + 2]
            for address, data in self._blocks(field.start, held):
                yield modbus.read_registers(address, len(data) // 2), data


def _registers(size: int) -> int:
    return (size + 1) // 2


def queries(writes: list[Write], named: Mapping[str, int]) -> Iterator[Query]:
    for write in writes:
        values = [named[value] if isinstance(value, str) else value for value in write.values]
        if write.coil is not None:
            yield modbus.write_coil(write.coil, modbus.COIL_ON if values[0] else modbus.COIL_OFF)
        elif isinstance(write.value, list) or write.repeat > 1:
            yield modbus.write_registers(write.address, struct.pack(f">{len(values)}H", *values))
        else:
            yield modbus.write_register(write.address, values[0])
