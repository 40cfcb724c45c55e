"""A county on the fake clock, whose devices stand at `HERE` unless a test moves them."""

from dataclasses import replace

from elms.integrations.early_warning.intake import EarlyWarningIntake
from elms.sim.quake.messages import Event, encoded, south_of
from tests.support.county import County

HERE = 114.127, 31.5612


def north_by(km):
    return {"lat": south_of(HERE, -km)[1]}


class ShakenCounty(County):
    def quake(self, km=50, intensity=8, ago=0, name="1", drill=False):
        """Sends the first report."""
        event = Event(south_of(HERE, km), intensity, self.clock() - ago, name)
        self.outcome = self.send(event.report(1), drill)
        return event

    def update(self, event, serial=2, **changes):
        return self.send(replace(event, **changes).report(serial))

    def send(self, message, drill=False):
        intake = EarlyWarningIntake(self.site.settings, "test")
        return self.write(intake.take, intake.read(encoded(message)), drill, self.clock())

    def watch(self, emulated):
        """All that it plays from now on, each with the moment at which it began."""
        seen = []
        emulated.on_change = lambda: seen.append((self.clock(), emulated.playing))
        return seen
