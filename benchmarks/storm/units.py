"""What all things that are installed in the county have, whether or not they are listed."""

import asyncio


def now():
    return asyncio.get_running_loop().time()


class Unit:
    """A screen, a loudspeaker or a relay board. `facts` is what an engineer knows of it."""

    # Whether its link goes down when it loses power.
    powers_its_link = False
    can_fail = True

    def __init__(self, facts, driver, wire, emulator=None, number=None, options=None):
        self.facts, self.driver, self.wire, self.emulator = facts, driver, wire, emulator
        self.number, self.options = number, options or {}
        self.url = wire.url
        self.has_power = self.has_cable = True
        if emulator:
            wire.bus.emulators.append(emulator)
            self.options = emulator.driver_options() | self.options

    @property
    def name(self):
        return self.facts.name

    def set_power(self, on):
        self.has_power = on
        self.set_cable(self.has_cable)
        if self.emulator:
            self.emulator.power_cut()

    def set_cable(self, whole):
        self.has_cable = whole
        if self.emulator:
            self.emulator.faults.silent = not (whole and self.has_power)

    def events(self):
        """What it has shown, said or switched, once the night is over."""
        raise NotImplementedError
