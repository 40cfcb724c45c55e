"""The one exception that commands show as a message instead of a traceback."""


class ElmsError(Exception):
    """Something that the user can mend. The message names the place and the cause."""
