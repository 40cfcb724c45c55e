"""Which processes the settings call for, and where their code is."""

from collections.abc import Awaitable, Callable
from pkgutil import resolve_name

from elms.config import Settings
from elms.integrations import TABLE, switched_on
from elms.model.role import Role
from elms.site import Site

_ALWAYS = Role.SCHEDULER, Role.SPEECH, Role.PLAYOUT, Role.REPORTER


def every_role() -> list[str]:
    return list(dict.fromkeys([*Role, *(each.process for each in TABLE)]))


def role_named(name: str) -> str:
    """The member of `Role`, where there is one."""
    return next(each for each in every_role() if each == name)


def roles_of(settings: Settings) -> list[str]:
    sections = {Role.LINK: settings.platform, Role.CONSOLE: settings.console}
    wanted = {*_ALWAYS, *(role for role, section in sections.items() if section)}
    names = {*wanted, *(each.process for each in switched_on(settings))}
    return [role for role in every_role() if role in names]


def pinned_roles(settings: Settings) -> set[str]:
    return {each.process for each in TABLE if each.is_pinned(settings)}


def serve_of(role: str) -> Callable[[Site], Awaitable[None]]:
    packages = {each.process: f"integrations.{each.name}" for each in TABLE}
    serve: Callable[[Site], Awaitable[None]] = resolve_name(
        f"elms.{packages.get(role, role)}.process:serve"
    )
    return serve
