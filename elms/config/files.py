"""Every file and every secret that the settings name, found by walking them."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from elms.config.sections import Settings

# In a table that a driver or an integration checks for itself, a file is known by its name.
_FILE_NAME = re.compile(r"(\w+_)?(file|ca|cert|key)")


class NamedFile(NamedTuple):
    # Such as ("quick_reports", "broker", "ca").
    setting: tuple[str, ...]
    path: Path
    # The other settings of its section.
    section: Mapping[str, Any]

    @property
    def is_secret(self) -> bool:
        """A password, a token, a key, or a certificate that has its key with it."""
        name = self.setting[-1]
        has_key = name.endswith("cert") and not self.section.get(name.removesuffix("cert") + "key")
        return has_key or name.endswith(("_file", "key"))


def named_files(settings: Settings) -> Iterator[NamedFile]:
    """Those that must be there already. The gateway makes its folders itself."""
    for place, section in _sections(settings):
        is_free_form = isinstance(section, Mapping)
        values = dict(section)
        for name, value in values.items():
            if is_free_form and isinstance(value, str) and _FILE_NAME.fullmatch(name):
                values[name] = settings.folder / value
        for name, value in values.items():
            if isinstance(value, Path) and name not in ("path", "data") and "folder" not in name:
                yield NamedFile((*place, name), value, values)


def hidden_values(settings: Settings) -> Iterator[str]:
    """Those of the settings that are declared with `repr=False`."""
    for _place, section in _sections(settings):
        if isinstance(section, BaseModel):
            fields = type(section).model_fields
            yield from (str(value) for name, value in section if value and not fields[name].repr)


def _sections(
    section: BaseModel | Mapping[str, Any], place: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], BaseModel | Mapping[str, Any]]]:
    yield place, section
    for name, value in dict(section).items():
        if isinstance(value, BaseModel | Mapping):
            yield from _sections(value, (*place, name))
