"""The settings file that `elms init` writes."""

from importlib.resources import files

from pydantic import ValidationError

from elms.config.sections import GatewaySettings
from elms.errors import ElmsError


def filled_template(code: str, area: str) -> str:
    try:
        gateway = GatewaySettings(code=code, area=area)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        raise ElmsError(f"--{problem['loc'][0]}: {cause}") from None
    text = files(__package__).joinpath("template.toml").read_text("utf-8")
    return text.replace("{code}", gateway.code).replace("{area}", gateway.area)
