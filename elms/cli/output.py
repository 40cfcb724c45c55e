"""Printing. A warning's text or an address stays text: never markup, never a terminal's escape."""

import codecs
import io
import json
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from elms.model.times import in_beijing


def prepare_streams() -> None:
    """No locale may make a place's name a crash. One that says ASCII has merely not been set."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            is_unset = codecs.lookup(stream.encoding).name == "ascii"
            stream.reconfigure(encoding="utf-8" if is_unset else None, errors="backslashreplace")


def inert(text: object) -> str:
    return "".join(each if each.isprintable() else " " for each in str(text))


def say(text: str = "") -> None:
    print("\n".join(map(inert, text.split("\n"))), flush=True)


def aside(line: str) -> None:
    """For the user, where standard output may be meant for a file or a program."""
    print(inert(line), file=sys.stderr, flush=True)


def complain(message: str) -> None:
    for line in message.split("\n"):
        print(f"elms: {inert(line)}", file=sys.stderr)


def print_json(value: object) -> None:
    """Escaped only where the terminal's character set could not carry it."""
    unicode_is_safe = (sys.stdout.encoding or "").lower().startswith("utf")
    print(json.dumps(value, ensure_ascii=not unicode_is_safe, indent=2))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """One line for each row and nothing cut, so that grep finds it. Quick for 50,000 rows."""
    lines = [["" if cell is None else inert(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell + " " * (most - _width(cell)) for cell, most in zip(line, widths, strict=True)
        )
        print("  ".join(cells).rstrip())


def print_rows(rows: Sequence[Mapping[str, str]]) -> None:
    """As CSV, ready to be saved and imported."""
    import csv

    from elms.formats.sheets.formulas import guarded

    lines = [list(rows[0]), *([guarded(inert(cell)) for cell in row.values()] for row in rows)]
    csv.writer(sys.stdout, lineterminator="\n").writerows(lines)
    sys.stdout.flush()


def shortened(text: str, most: int = 30) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def when(moment: float | None) -> str:
    """In Beijing time, as warnings are."""
    return "" if moment is None else f"{in_beijing(moment):%Y-%m-%d %H:%M:%S}"


def iso(moment: float | None) -> str | None:
    return None if moment is None else in_beijing(moment).isoformat(timespec="seconds")


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in text)
