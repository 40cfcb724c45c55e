"""Speech engines. Each runs in a process of its own, where a hang or a crash can be ended.

An engine is a class made from `(name, folder, speed)`, whose `speak(words)` returns an audio file.
"""


class NoSuchVoiceError(Exception):
    """The engine works, but lacks the voice that was asked for."""
