"""From a warning's text to the words that a voice or a speech chip is given."""

from elms.config import Settings
from elms.errors import ElmsError
from tts.lexicon import Lexicon, LexiconError
from tts.normaliser import spoken


def load_lexicon(settings: Settings) -> Lexicon:
    try:
        return Lexicon.load(settings.speech.words)
    except LexiconError as error:
        raise ElmsError(str(error)) from None


def words_for(text: str, lexicon: Lexicon) -> str:
    return lexicon.respell(spoken(text))
