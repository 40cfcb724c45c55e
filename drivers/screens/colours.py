"""Which colour a warning gets on a panel.

People read the colour before the words. So a level that the panel cannot show gets the panel's
plain colour, and never a neighbour's: an orange warning in yellow is a yellow warning.
"""

from enum import Enum, StrEnum

from drivers.contract import Level


class Colour(Enum):
    RED = (255, 0, 0)
    ORANGE = (255, 128, 0)
    YELLOW = (255, 255, 0)
    BLUE = (0, 0, 255)
    GREEN = (0, 255, 0)
    WHITE = (255, 255, 255)


class Panel(StrEnum):
    SINGLE = "single"  # one colour of LED, which controllers address as red
    DUAL = "dual"  # red and green, and yellow from both
    SEVEN = "seven"  # red, green and blue, each on or off
    FULL = "full"

    def colour(self, level: Level) -> Colour:
        plain, *others = _PALETTES[self]
        return next((colour for colour in others if colour.name == level.name), plain)


# The plain colour first.
_PALETTES = {
    Panel.SINGLE: [Colour.RED],
    Panel.DUAL: [Colour.GREEN, Colour.RED, Colour.YELLOW],
    Panel.SEVEN: [Colour.WHITE, Colour.RED, Colour.YELLOW, Colour.BLUE],
    Panel.FULL: [Colour.WHITE, Colour.RED, Colour.ORANGE, Colour.YELLOW, Colour.BLUE],
}
