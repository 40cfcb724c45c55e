"""What is wrong with a list, and where."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from gettext import gettext as _
from pathlib import Path

from elms.errors import ElmsError


@dataclass(frozen=True)
class Problem:
    """`line` is None outside a file, and `column` is empty where a whole row is at fault."""

    line: int | None
    column: str
    cause: str

    def __str__(self) -> str:
        if self.line is None:
            form = _("column {column}: {cause}") if self.column else "{cause}"
        elif self.column:
            form = _("line {line}, column {column}: {cause}")
        else:
            form = _("line {line}: {cause}")
        return form.format(line=self.line, column=self.column, cause=self.cause)


class BadList(ElmsError):
    def __init__(
        self, path: Path | None, problems: Iterable[Problem], headings: Mapping[str, str] = {}
    ) -> None:
        """`path` is None for a device that came from no file. `headings` are the file's own."""
        self.problems = sorted(problems, key=lambda problem: problem.line or 0)
        lines = [
            str(replace(it, column=headings.get(it.column, it.column))) for it in self.problems
        ]
        if path is not None:
            title = _("{path} cannot be imported:").format(path=path)
            lines = [title, *(f"  {line}" for line in lines)]
        super().__init__("\n".join(lines))
