"""The command line.

A command's module imports only Typer at the top, and all else inside the command, so that
`elms --help` stays quick. A user's mistake is an `ElmsError`, and exits with status 1.
"""

import os
import sys
from collections.abc import Sequence

from elms import language
from elms.errors import ElmsError

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> None:
    language.install()  # before the commands are imported, since their help is translated then
    from elms.cli.app import app
    from elms.cli.output import complain, prepare_streams

    prepare_streams()
    try:
        app(_config_first(sys.argv[1:] if arguments is None else arguments), prog_name="elms")
    except ElmsError as error:
        complain(str(error))
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(1)


def _config_first(arguments: Sequence[str]) -> list[str]:
    """`--config` belongs to `elms` itself, and may be written anywhere on the line."""
    rest = list(arguments)
    for at, word in enumerate(rest):
        if word == "--":
            break
        if word.startswith("--config=") or (word == "--config" and at + 1 < len(rest)):
            end = at + (1 if "=" in word else 2)
            return rest[at:end] + rest[:at] + rest[end:]
    return rest
