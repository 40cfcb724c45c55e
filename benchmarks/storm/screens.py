"""Screens as a passer-by sees them: each card turns its own screenfuls, by the stay it was sent."""

from collections.abc import Callable
from dataclasses import dataclass

from benchmarks.storm.judge.timeline import SCREEN, Output, UnitFacts
from benchmarks.storm.units import Unit, now
from drivers.emulators.cpower import CPowerCard
from drivers.emulators.huidu import HuiduCard
from drivers.emulators.modbus_led import ModbusLedBoard
from drivers.emulators.onbon import OnbonCard

WIDTH, HEIGHT = 128, 32


class _Onbon(OnbonCard):
    def _store(self, record):
        super()._store(record)
        self.on_change()  # the same text again starts from its beginning


class _CPower(CPowerCard):
    def _display(self, payload):
        result = super()._display(payload)
        self.on_change()
        return result


@dataclass(frozen=True)
class Card:
    emulator: type
    # The bytes of text in a page, and the other bytes and the exchanges that writing one takes.
    page_bytes: int
    other_bytes: int
    exchanges: int
    # The seconds for which it holds a screenful. None where all of a page is up at once.
    stay: Callable | None = None
    font_option: str = ""
    # How often the text is sent again to a card that cannot say that it has lost it.
    rewrite: float = 0


CARDS = {
    "onbon-bx": Card(_Onbon, 440, 260, 3, lambda card: card.areas[0].stay_seconds, "font"),
    "cpower": Card(_CPower, 400, 90, 3, lambda card: card.stay_seconds, "font", rewrite=60),
    "huidu": Card(
        HuiduCard,
        4000,
        3000,
        8,
        lambda card: int(card.programs[0].find(".//effect").get("duration")) / 10,
        "size",
    ),
    "modbus-led": Card(ModbusLedBoard, 480, 80, 4),
}


class Screen(Unit):
    def __init__(self, driver, wire, number=None, font=16):
        self._card = card = CARDS[driver]
        self._font = font
        facts = UnitFacts(
            name=f"{driver} {number or 1} on {wire.name}",
            kind=SCREEN,
            line=wire.line,
            page_bytes=card.page_bytes,
            other_bytes=card.other_bytes,
            exchanges=card.exchanges,
            screenful=(WIDTH // font) * (HEIGHT // font) if card.stay else 0,
            rewrite=card.rewrite,
        )
        emulator = card.emulator(number or 1, wire.url.partition(":")[0])
        options = {card.font_option: str(font)} if card.font_option else {}
        super().__init__(facts, driver, wire, emulator, number, options)
        self.powers_its_link = wire.url.startswith("tcp:")
        emulator.on_change = self._look
        self._outputs, self._up = [], None

    def events(self):
        self._look()
        return self._outputs

    def _look(self):
        if self._up and now() > self._up[0]:
            self._outputs.append(Output(self._up[0], now(), self.name, *self._up[1:]))
        text, stay = self.emulator.playing, self._card.stay
        if not text:
            self._up = None
        elif stay:
            self._up = now(), screenfuls(text, self._font), stay(self.emulator)
        else:
            self._up = now(), (text,), 0


def screenfuls(text, font):
    """An ASCII character is half as wide as a Chinese one, and none is split between lines."""
    lines, room = [""], 2 * WIDTH // font
    for character in text:
        width = 1 if character.isascii() else 2
        if width > room:
            lines.append("")
            room = 2 * WIDTH // font
        lines[-1] += character
        room -= width
    rows = HEIGHT // font
    return tuple("".join(lines[at : at + rows]) for at in range(0, len(lines), rows))
