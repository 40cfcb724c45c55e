"""Written warnings to the words that a forecaster would say.

Voices guess at raw text, and guess wrong: -5℃ loses its sign and 8-10级 becomes a subtraction.
"""

from tts.normaliser import cleaning, codes, lists, marks, numbers, quantities, times

__all__ = ["spoken"]

# The order matters: each stage takes the digits and dashes that it is sure of from the later ones.
_RULES = (
    *cleaning.RULES,
    lists.number_the_items,
    *codes.RULES,
    *times.RULES,
    *quantities.RULES,
    *numbers.RULES,
    *marks.RULES,
)


def spoken(text: str) -> str:
    """Only Chinese characters that GBK has, and ，。；：、！？. Empty if nothing can be said."""
    for rule in _RULES:
        text = rule(text)
    return text
