"""The integrations' commands, each imported only when it is called or listed."""

from typing import Any

import typer
from typer.core import TyperGroup
from typer.main import get_group

from elms.cli import typer_words
from elms.integrations import TABLE, Integration


class _WithIntegrations(TyperGroup):
    # The words between `elms` and its commands.
    words = ""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(dict.fromkeys([*super().list_commands(ctx), *self._offered()]))

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in self.commands:
            offered = self._offered()
            # For a name that is mistyped, all are needed to suggest the right one.
            for name in [cmd_name] if cmd_name in offered else offered:
                self.commands[name] = _command(name, *offered[name])
        return super().get_command(ctx, cmd_name)

    def _offered(self) -> dict[str, tuple[Integration, str]]:
        return {
            words.rpartition(" ")[2]: (integration, target)
            for integration in TABLE
            for words, target in integration.commands.items()
            if words.rpartition(" ")[0] == self.words
        }


class RootGroup(_WithIntegrations, typer_words.Commands):
    pass


class SimGroup(_WithIntegrations):
    words = "sim"


def _command(name: str, integration: Integration, target: str) -> Any:
    """A Typer with a help of its own is a group. Any other holds the command of that name."""
    part, holder = integration.load(target), typer.Typer(rich_markup_mode=None)
    holder.add_typer(part, name=name if isinstance(part.info.help, str) else None)
    typer_words.adopt(command := get_group(holder).commands[name])
    return command
