"""A progress bar on standard error, where that is a terminal."""

import sys

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, ProgressColumn, TextColumn


def progress_bar(*columns: ProgressColumn, wanted: bool = True) -> Progress:
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        *(columns or [MofNCompleteColumn()]),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        # What is printed meanwhile goes above the bar, unless it is meant for a pipe.
        redirect_stdout=sys.stdout.isatty(),
        disable=not (wanted and sys.stderr.isatty()),
    )
