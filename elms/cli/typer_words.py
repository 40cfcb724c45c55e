"""Typer's own words in the user's language, and help that is laid out for Chinese.

Typer asks gettext for only a few of its words. The others are recognised in what it has written,
so one that a later release rewords merely stays English.
"""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from gettext import gettext
from typing import Any

import typer
from typer.core import TyperGroup

from elms.language import N_

_WIDE = re.compile("[\u3000-\u9fff\uff01-\uff60](?!\0)")


# Typer translates these itself, from our catalogue.
_THROUGH_GETTEXT = (
    N_("Aborted!"),
    N_("Arguments"),
    N_("Commands"),
    N_("Missing command."),
    N_("No such command {name!r}."),
    N_("Options"),
    N_("default: {default}"),
    N_("required"),
)
# The first that fits a line is used. A {problem} is looked up in its turn.
_WRITTEN_OUT = (
    N_("Usage: {usage}"),
    N_("Try '{command}' for help."),
    N_("Error: {problem}"),
    N_("{problem}. Did you mean {names}?"),
    N_("{problem} (Possible options: {names})"),
    N_("No such option: {name}"),
    N_("Missing argument {name}."),
    N_("Missing option {name}."),
    N_("Got unexpected extra argument(s) ({words})"),
    N_("Option {name} requires an argument."),
    N_("Option {name} does not take a value."),
    N_("Invalid value for {name}: {problem}"),
    N_("Invalid value: {problem}"),
    N_("Value error, {problem}"),
    N_("{value} is not one of {choices}."),
    N_("Input should be a valid integer, unable to parse string as an integer"),
    N_("Input should be a valid number, unable to parse string as a number"),
    N_("Input should be greater than or equal to {least}"),
    N_("Input should be less than or equal to {most}"),
)


class Commands(TyperGroup):
    """The root of the tree, which every usage error passes on its way out."""

    def make_context(self, *arguments: Any, **settings: Any) -> Any:
        adopt(self)
        with _errors_translated():
            return super().make_context(*arguments, **settings)

    def invoke(self, ctx: Any) -> Any:
        with _errors_translated():
            return super().invoke(ctx)


class _Context(typer.Context):
    def get_help(self) -> str:
        if option := self.command.get_help_option(self):
            option.help = gettext("Show this message and exit.")
        # Typer wraps lines by counting characters, and a Chinese one takes two columns.
        parts: list[Any] = [self.command, *self.command.params]
        for part in parts:
            part.help = part.help and _WIDE.sub("\\g<0>\0", part.help)
        usage, _break, rest = super().get_help().replace("\0", "").partition("\n")
        return f"{_translated(usage)}\n{rest}"


def adopt(command: Any) -> None:
    command.context_class = _Context
    # Typer's summary is the first sentence, but it knows only the English full stop.
    sentence, stop, _rest = (command.help or "").partition("。")
    if stop:
        command.short_help = sentence + stop
    for each in getattr(command, "commands", {}).values():
        adopt(each)


@contextmanager
def _errors_translated() -> Iterator[None]:
    try:
        yield
    except typer.TyperException as error:
        if not hasattr(error, "show") or type(error).__name__ == "NoArgsIsHelpError":
            raise
        error.show(written := io.StringIO())
        sys.stderr.write("\n".join(map(_translated, written.getvalue().split("\n"))))
        raise typer.Exit(error.exit_code) from None


def _translated(line: str) -> str:
    for template in _WRITTEN_OUT:
        pattern = re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.+?)", re.escape(template))
        if found := re.fullmatch(pattern, line):
            values = found.groupdict()
            if "problem" in values:
                values["problem"] = _translated(values["problem"])
            return gettext(template).format(**values)
    return line
