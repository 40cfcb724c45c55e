"""Finding and reading the settings file, and saying where it is wrong."""

import difflib
import os
import re
import tomllib
from gettext import gettext as _
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from elms.config.sections import Settings
from elms.errors import ElmsError
from elms.formats.text_file import read_text

# Pasted from a web page or typed with a Chinese input method, and not blanks to TOML.
_WIDE_BLANKS = re.compile(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*')|[\u00a0\u3000\u200b]""")


def find_settings(given: Path | None = None) -> Path:
    return given or Path(os.environ.get("ELMS_CONFIG") or "elms.toml")


def load_settings(path: Path) -> Settings:
    if not os.path.lexists(path):
        message = _("there is no settings file at {path}: run elms init, or name one with --config")
        raise ElmsError(message.format(path=path))
    given = _parsed(path, read_text(path))
    if "path" in given:
        raise ElmsError(f"{path}: path: " + _("unknown setting"))
    file = path.absolute()
    try:
        return Settings.model_validate(given | {"path": file}, context={"folder": file.parent})
    except ValidationError as error:
        problems = dict.fromkeys(f"{path}: {explained(problem)}" for problem in error.errors())
        raise ElmsError("\n".join(problems)) from None


def _parsed(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_WIDE_BLANKS.sub(lambda match: match[1] or " ", text))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        raise ElmsError(f"{path}: {error}{_hint(line)}") from None
    except (ValueError, RecursionError):
        message = _("{path} holds a number that is too long, or brackets nested too deep")
        raise ElmsError(message.format(path=path)) from None


def _hint(line: str) -> str:
    if re.search("[“”‘’＂＝［］【】，＃]", line):
        return _("; write quotes, brackets and = in their plain ASCII forms")
    if "\\" in line:
        return _("; write a path with / or in 'single quotes'")
    if re.search(r"=\s*[^\s\"'\[{]", line):
        return _("; put text and codes in quotes")
    return ""


def explained(problem: ErrorDetails) -> str:
    # Pydantic adds a step for each branch of a union. Values are left out: one may be a secret.
    steps = [step for step in problem["loc"] if isinstance(step, str) and "[" not in step]
    if problem["type"] == "extra_forbidden":  # the last step is the user's own, whatever it holds
        steps = [step for step in problem["loc"] if isinstance(step, str)]
    section, *names = steps
    return f"[{section}] {'.'.join(names)}".strip() + f": {_cause(problem, steps)}"


def _cause(problem: ErrorDetails, steps: list[str]) -> str:
    kind, limits = problem["type"], problem.get("ctx", {})
    if kind == "extra_forbidden":
        near = difflib.get_close_matches(steps[-1].lower(), _names_in(steps[:-1]), 1)
        hint = _("; did you mean {name}?").format(name=near[0]) if near else ""
        return _("unknown setting") + hint
    if kind == "literal_error":
        return _("must be one of {choices}").format(choices=", ".join(_choices(steps)))
    causes = {
        "missing": _("is missing"),
        "int_parsing": _("must be a whole number"),
        "int_from_float": _("must be a whole number"),
        "float_parsing": _("must be a number"),
        "string_type": _("must be text in quotes"),
        "bool_parsing": _("must be true or false"),
        "model_type": _("must be a table of settings"),
        "greater_than": _("must be more than {gt}"),
        "greater_than_equal": _("must be at least {ge}"),
        "less_than_equal": _("must be at most {le}"),
    }
    if kind in causes:
        return causes[kind].format(**limits)
    return problem["msg"].removeprefix("Value error, ")


def _annotation_at(steps: list[str]) -> Any:
    annotation: Any = Settings
    for step in steps:
        fields = _fields_of(annotation)
        annotation = fields[step].annotation if step in fields else None
    return annotation


def _leaves(annotation: Any) -> list[Any]:
    return [leaf for part in get_args(annotation) for leaf in _leaves(part)] or [annotation]


def _fields_of(annotation: Any) -> dict[str, Any]:
    models = (leaf for leaf in _leaves(annotation) if isinstance(leaf, type))
    return next((model.model_fields for model in models if issubclass(model, BaseModel)), {})


def _names_in(steps: list[str]) -> list[str]:
    return [name for name, field in _fields_of(_annotation_at(steps)).items() if not field.exclude]


def _choices(steps: list[str]) -> list[str]:
    return [str(leaf) for leaf in _leaves(_annotation_at(steps))]
