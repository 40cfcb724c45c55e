"""Keeps every released name working. Only `elms/__init__.py` imports this.

An old module path gives the very same module object as the new one, so `isinstance`, `except` and
monkeypatching hold. An old name within a module is looked up when it is asked for.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

from elms._compat.modules import MOVED
from elms._compat.relocated import RELOCATED
from elms._compat.renamed import RENAMED

_TOP = "elms."


def install() -> None:
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        short = name.removeprefix(_TOP) if name.startswith(_TOP) else ""
        if short in MOVED:
            return ModuleSpec(name, _AliasLoader(name, MOVED[short]))
        if short not in RENAMED and short not in RELOCATED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _LoaderWithOldNames(name, spec.origin)
        return spec


class _AliasLoader(SourceFileLoader):
    """Its `path` is the module's new name."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[self.name] = import_module(_TOP + self.path)


class _LoaderWithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, module)


def _look_up(module: ModuleType, name: str) -> object:
    short = module.__name__.removeprefix(_TOP)
    if new_name := RENAMED.get(short, {}).get(name):
        return getattr(module, new_name)
    if place := RELOCATED.get(short, {}).get(name):
        home, _colon, new_name = place.partition(":")
        return getattr(import_module(_TOP + home), new_name or name)
    raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
