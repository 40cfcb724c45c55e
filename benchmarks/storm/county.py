"""The county that a seed gives: what is installed, where, and which of it is in the device list."""

import itertools
from dataclasses import replace

from benchmarks.storm.judge.timeline import RELAY, SCREEN, Listed, Unlisted
from benchmarks.storm.screens import Screen
from benchmarks.storm.speakers import Board, ChipSpeaker, Horn, HornGroup, SoundCard, Terminal, Zone
from benchmarks.storm.units import now
from benchmarks.storm.wires import ModemWire, SerialWire, TcpWire
from elms.model.device import Device, DeviceType
from elms.store import devices

COUNTY = "420922"
# Each township's code, and the position of its devices. Longitudes have two digits and three.
TOWNSHIPS = {f"{COUNTY}10{at}": (99.9 + at / 10, 31.5) for at in range(3)}
CHIPS = "syn6288", "syn6658", "xfs5152"


def crowded_bus(county, dice):
    """On the slow one, page turns alone would take all of its time."""
    size, baud = dice.choice([(3, 9600), (4, 9600), (6, 9600), (13, 9600), (13, 1200)])
    wire = county.wire(SerialWire, baud)
    driver = dice.choice(["onbon-bx", "onbon-bx", "modbus-led", "cpower"])
    screens = [Screen(driver, wire, at + 1, dice.choice([16, 16, 32])) for at in range(size)]
    board = county.board(wire, 100, dice)
    return [*screens, board, _chip(county, dice, SerialWire, board=board, amplifier=1)]


def modem_bus(county, dice):
    wire, driver = county.wire(ModemWire, 9600), dice.choice(["onbon-bx", "modbus-led", "cpower"])
    return [Screen(driver, wire, at + 1) for at in range(dice.randint(1, 3))]


def device_server(county, dice):
    wire, driver = county.wire(TcpWire, 9600), dice.choice(["onbon-bx", "modbus-led", "cpower"])
    return [Screen(driver, wire, at + 1) for at in range(2)]


def network_screen(county, dice):
    driver = dice.choice(["huidu", "huidu", "onbon-bx", "modbus-led", "cpower"])
    return [Screen(driver, county.wire(TcpWire), font=dice.choice([16, 32]))]


def chip_on_a_modem(county, dice):
    return [_chip(county, dice, ModemWire)]


def horns(county, dice):
    group = county.wire(HornGroup)
    return [Horn(group) for _each in range(dice.choice([1, 1, 3]))]


def terminal(county, _dice):
    return [Terminal(county.wire(ModemWire))]


def sound_card(county, dice):
    card, board = county.wire(SoundCard), county.board(county.wire(SerialWire, 9600), 1, dice)
    county.cards[card.name.removeprefix("audio://")] = card
    return [board, *(Zone(card, board=board, amplifier=1, zone=2 + at) for at in range(2))]


def _chip(county, dice, kind, **amplifier):
    return ChipSpeaker(dice.choice(CHIPS), county.wire(kind, 9600), **amplifier)


# Each kind of installation, and the chance that a county has it.
INSTALLATIONS = {
    crowded_bus: 0.7,
    modem_bus: 0.5,
    device_server: 0.25,
    network_screen: 0.6,
    chip_on_a_modem: 0.4,
    horns: 0.6,
    terminal: 0.4,
    sound_card: 0.4,
}


class County:
    def __init__(self, dice, gateway, timeline):
        self._dice, self._gateway, self._timeline = dice, gateway, timeline
        self._ids = (f"0201{number:06}" for number in itertools.count(1))
        self.wires, self.cards = [], {}
        chosen = [each for each, chance in INSTALLATIONS.items() if dice.random() < chance]
        self.units = [unit for each in chosen or [crowded_bus] for unit in each(self, dice)]
        # The entries of the device list, by id: each unit, and its township.
        self.listed = {}
        # Screens that are installed, and are not or no longer in the list.
        self.spares = []
        self._timeline += (unit.facts for unit in self.units)

    def wire(self, kind, *details):
        self.wires.append(kind(len(self.wires) + 1, *details))
        return self.wires[-1]

    def board(self, wire, number, dice):
        return Board(next(self._ids), wire, number, timed=dice.random() < 0.5)

    def list_most(self):
        """Horns of one group hear the same, so they are in one township."""
        groups = {}
        for unit in self.units:
            township = self._dice.choice(list(TOWNSHIPS))
            if isinstance(unit, Horn):
                township = groups.setdefault(unit.wire.name, township)
            if unit.facts.kind == SCREEN and unit.number == 3:
                self.spares.append(unit)
            else:
                self.add(unit, township, unit.id if unit.facts.kind == RELAY else None)

    def add(self, unit, township, device_id=None):
        """Under an id that is listed already, it takes the place of that unit."""
        device_id, place = device_id or next(self._ids), TOWNSHIPS[township]
        wiring = unit.driver, unit.url, unit.number
        device = Device(device_id, DeviceType(unit.facts.kind), *wiring, (township,), *place)
        self._gateway.write(devices.save, [replace(device, address="城关镇", options=unit.options)])
        self.listed[device_id] = unit, township
        self._timeline.append(Listed(now(), device_id, unit.name, township, place))

    def remove(self, device_id):
        self._gateway.write(devices.remove, [device_id])
        self._timeline.append(Unlisted(now(), device_id))
        return self.listed.pop(device_id)[0]
