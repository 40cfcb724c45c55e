import re
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from drivers.screens.modbus_map import MapSettings
from drivers.speakers.gdj089_station import StationSettings
from elms.config import Settings, find_settings, load_settings
from elms.config.seismic import FtpSettings, StreamSettings
from elms.config.template import filled_template
from elms.errors import ElmsError
from tests.support.site import GATEWAY

MANUAL = (Path(__file__).parents[1] / "docs" / "settings.md").read_text("utf-8")
COMPLETE = """\
[gateway]
code = "0201"        # 平台编码
area = "420922"
data = "data"

[platform]
host = "127.0.0.1"
port = 12000
ca = "ca.pem"
cert = "client.pem"
key = "client.key"
secret_file = "secret.txt"

[dtu]
listen = "127.0.0.1:9000"
"""
PLATFORM = GATEWAY + '[platform]\nhost = "127.0.0.1"\nsecret_file = "s"\n'


@pytest.fixture
def load(tmp_path):
    def load(content):
        (path := tmp_path / "elms.toml").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return load_settings(path)

    return load


def test_a_complete_file_loads_with_paths_from_its_own_folder(load, tmp_path):
    settings = load(COMPLETE)
    assert (settings.gateway.code, settings.gateway.data) == ("0201", tmp_path / "data")
    assert (settings.platform.port, settings.platform.key) == (12000, tmp_path / "client.key")
    assert settings.dtu.listen == "127.0.0.1:9000"


def test_a_section_that_is_absent_opens_no_port(load, tmp_path):
    settings = load(GATEWAY)
    assert (settings.platform, settings.dtu, settings.console) == (None, None, None)
    assert settings.gateway.data == tmp_path / "data"


def test_the_template_says_only_the_defaults(load):
    assert load(filled_template("0201", "420922")) == load(GATEWAY)


def test_the_template_loads_with_every_line_in_use(load):
    text = re.sub(r"(?m)^#(?=[\w\[])", "", filled_template("0201", "420922"))
    assert not re.search(r"(?m)^#\S", text)
    settings, defaults = load(text), load(GATEWAY)
    assert settings.platform and settings.dtu and settings.alarms.webhook
    assert settings.gateway == defaults.gateway
    assert settings.playing.model_copy(update={"quiet_hours": ()}) == defaults.playing


@pytest.mark.parametrize(
    "saved",
    [
        COMPLETE.encode("utf-8-sig"),
        COMPLETE.encode("gbk"),
        COMPLETE.encode("utf-16"),
        COMPLETE.encode("utf-16-le"),
        COMPLETE.replace("\n", "\r\n") + "\x1a",
        COMPLETE.replace("\n", "\r"),
        COMPLETE.replace(" = ", "\u3000=\u00a0"),
        COMPLETE.replace('"0201"', "201").replace('"420922"', "420922"),
        COMPLETE.replace('"0201"', '" ０２０１ "').replace("12000", '"１２０００"'),
    ],
    ids=range(9),
)
def test_a_file_loads_as_people_save_it(load, saved):
    assert load(saved) == load(COMPLETE)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("", "[gateway]: is missing"),
        ('[gateway]\ncode = "0201"', "[gateway] area: is missing"),
        ("[gateway]\ncode = 0201", "line 2, column 9); put text and codes in quotes"),
        ("[gateway]\ncode = “0201”", "line 2, column 8); write quotes"),
        (GATEWAY + 'data = "D:\\xin"', "write a path with /"),
        (GATEWAY + GATEWAY, "line 4"),
        (GATEWAY + "keep_day = 9", "[gateway] keep_day: unknown setting; did you mean keep_days?"),
        (GATEWAY + "[playng]", "[playng]: unknown setting; did you mean playing?"),
        (GATEWAY + "keep_days = 0", "[gateway] keep_days: must be at least 1"),
        (GATEWAY + "keep_days = true", "[gateway] keep_days: must be a number"),
        (GATEWAY + 'data = ""', "[gateway] data: must be a path"),
        (GATEWAY.replace("420922", "4209"), "[gateway] area: '4209' is not an area code"),
        (GATEWAY + '[playing]\ntest = "some"', "[playing] test: must be one of all, marked, none"),
        (GATEWAY + "[playing]\npoll = nan", "[playing] poll: "),
        (GATEWAY + '[playing]\nquiet_hours = "22-6"', "[playing] quiet_hours: 22-6 is not"),
        (GATEWAY + "[playing.rounds]\ngeneral = {times = 0}", "[playing] rounds.general.times: "),
        (GATEWAY + '[speech]\nvoices = ["kokro"]', "[speech] voices: "),
        (GATEWAY + '[dtu]\nlisten = "9000"', "[dtu] listen: '9000' is not HOST:PORT"),
        (PLATFORM, "[platform]: cert is missing"),
        (PLATFORM + 'cert = "c"', "[platform]: give ca or fingerprint"),
        (PLATFORM.replace(".1", ".1:12000"), "[platform] host: must be a host name"),
        ('path = "x"\n' + GATEWAY, "path: unknown setting"),
    ],
)
def test_a_mistake_is_told_with_its_place(load, tmp_path, text, told):
    with pytest.raises(ElmsError) as refusal:
        load(text)
    assert str(refusal.value).startswith(str(tmp_path / "elms.toml"))
    assert told in str(refusal.value)


def test_every_mistake_is_told_at_once_and_no_secret_with_them(load):
    with pytest.raises(ElmsError) as refusal:
        load(PLATFORM + 'iv = "hush"\nsecret = "hush"\n[alarms]\nwebhook = "hook?token=hush"')
    assert len(str(refusal.value).splitlines()) == 3
    assert "hush" not in str(refusal.value)


def test_a_file_that_is_missing_or_is_a_folder_is_named(tmp_path):
    with pytest.raises(ElmsError, match=r"no settings file at .*x\.toml: run elms init"):
        load_settings(tmp_path / "x.toml")
    with pytest.raises(ElmsError, match="Is a directory"):
        load_settings(tmp_path)


def test_the_file_is_the_one_named_or_the_environments_or_the_usual(monkeypatch):
    monkeypatch.setenv("ELMS_CONFIG", "b.toml")
    assert (find_settings(Path("a.toml")), find_settings()) == (Path("a.toml"), Path("b.toml"))
    monkeypatch.setenv("ELMS_CONFIG", "")
    assert find_settings() == Path("elms.toml")


def model_in(annotation):
    models = (each for each in (annotation, *get_args(annotation)) if isinstance(each, type))
    return next((each for each in models if issubclass(each, BaseModel)), None)


SECTIONS = {
    name: model for name, it in Settings.model_fields.items() if (model := model_in(it.annotation))
} | {
    "playing.rounds": type(Settings.model_fields["playing"].default.rounds),
    "seismic.stream": StreamSettings,
    "seismic.ftp": FtpSettings,
    "drivers.gdj089": StationSettings,
    "drivers.modbus-led": MapSettings,
}


@pytest.mark.parametrize("section", SECTIONS)
def test_the_manual_has_every_setting_with_its_default(section):
    text = MANUAL.partition(f"## [{section}]\n")[2].partition("\n## ")[0]
    listed = dict(re.findall(r"(?m)^\| `(\w+)` \| *([^|]*?) *\|", text))
    fields = {
        name: field
        for name, field in SECTIONS[section].model_fields.items()
        if f"{section}.{name}" not in SECTIONS
    }
    assert listed.keys() == fields.keys()
    for name, field in fields.items():
        if field.is_required():
            assert listed[name] == "required"
        elif field.default in (None, (), {}):
            assert not listed[name].startswith("`"), name
        else:
            shown = tomllib.loads(f"it = {listed[name].strip('`')}")["it"]
            default = field.default
            assert shown == (
                str(default) if isinstance(default, Path) else to_jsonable_python(default)
            )


def test_the_manuals_examples_load(load):
    examples = re.findall(r"(?s)```toml\n(.*?)```", MANUAL)
    assert examples
    for example in examples:
        load(example if "[gateway]" in example else GATEWAY + example)
