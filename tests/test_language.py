import ast
import gettext
import os
import re
import subprocess
import sys
from pathlib import Path
from string import Formatter

import pytest
from babel.messages.pofile import read_po
from typer.main import get_command

from elms import language
from elms.cli.app import app
from elms.console.words import catalogue
from tests.support import needs
from tests.support.site import GATEWAY

ROOT = Path(__file__).parents[1]
PO = language.LOCALES / "zh_CN/LC_MESSAGES/elms.po"
CHINESE = {"LANG": "zh_CN.UTF-8"}
DEVICES = """id,driver,link,area,lon,lat,address
0201000001,onbon-bx,tcp://127.0.0.1:9,420922100,114.127,31.561,城关镇政府门口
"""
# Options, [sections], <elements>, settings, variables, and values given as name=value.
TO_BE_TYPED = re.compile(
    r"--[a-z][a-z-]*|\[[a-z][\w.]*\]|<\w+>|\b[a-z]+(?:_[a-z]+)+\b|\$\w+|\b\w+=\w+|\b\w+://"
)


@pytest.fixture(scope="module")
def messages():
    with PO.open("rb") as file:
        return [each for each in read_po(file, abort_invalid=True) if each.id and each.string]


@pytest.fixture
def elms(tmp_path):
    (tmp_path / "elms.toml").write_text(GATEWAY + '[speech]\nvoices = ["espeak"]\n')
    (tmp_path / "devices.csv").write_text(DEVICES, "utf-8")
    unset = ("LANG", "LC_", "PYTHONUTF8", "PYTHONIOENCODING", "ELMS_CONFIG")
    bare = {name: value for name, value in os.environ.items() if not name.startswith(unset)}

    def run(line, locale, status=0, encoding="utf-8"):
        command = [sys.executable, "-m", "elms", *line.split()]
        done = subprocess.run(command, cwd=tmp_path, env=bare | locale, capture_output=True)
        printed = (done.stdout + done.stderr).decode(encoding)
        assert done.returncode == status, printed
        return printed

    return run


@pytest.fixture
def chinese(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "zh")
    language.install()
    yield
    language.use_english()


def placeholders(text):
    return sorted(str(part[1:]) for part in Formatter().parse(text) if part[1] is not None)


def commands_in(text, root):
    for words in re.findall(r"\belms((?: [a-z][a-z0-9-]*)+)", text):
        path, command = ["elms"], root
        for word in words.split():
            if not (hasattr(command, "commands") and (command := command.get_command(None, word))):
                break
            path.append(word)
        yield " ".join(path)


def test_the_catalogue_is_complete_and_current():
    command = [sys.executable, ROOT / "scripts/translations", "--check"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def unextractable(node):
    """Babel sees no message in a variable, nor, before Python 3.12, within an f-string."""
    if isinstance(node, ast.JoinedStr):
        return any(map(is_lookup, ast.walk(node)))
    return is_lookup(node) and not isinstance(node.args[0], ast.Constant)


def is_lookup(node):
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") == "_"


def test_every_message_can_be_extracted():
    places = [
        f"{path}:{node.lineno}"
        for package in ("elms", "drivers", "tts")
        for path in (ROOT / package).rglob("*.py")
        for node in filter(unextractable, ast.walk(ast.parse(path.read_bytes())))
    ]
    assert places == []


def test_gettext_finds_each_translation_without_going_back_to_the_disk(
    messages, chinese, monkeypatch
):
    monkeypatch.delattr(gettext, "find")
    for each in messages:
        found = (
            gettext.pgettext(each.context, each.id) if each.context else gettext.gettext(each.id)
        )
        assert found == each.string


def test_a_translation_has_its_originals_placeholders(messages):
    for each in messages:
        assert placeholders(each.string) == placeholders(each.id), each.id
        each.string.format(**{name: 7 for _text, name, *_ in Formatter().parse(each.id) if name})


def test_what_must_be_typed_is_left_as_it_is(messages):
    root = get_command(app)
    for each in messages:
        typed = [*TO_BE_TYPED.findall(each.id), *commands_in(each.id, root)]
        assert [word for word in typed if word not in each.string] == [], each.id


def test_a_translation_can_be_shown_in_gbk(messages):
    for each in messages:
        assert each.string.encode("gbk", "replace").decode("gbk") == each.string


def test_states_have_the_consoles_names(chinese):
    sections = "status", "phase", "level"
    for key, english in catalogue()["en"].items():
        if key.partition(".")[0] in sections:
            assert gettext.gettext(english.lower()) == catalogue()["zh"][key]


@pytest.mark.parametrize(
    "locale",
    [
        CHINESE,
        {"LANGUAGE": "zh"},
        {"LANGUAGE": "zh_CN:en", "LANG": "C.UTF-8"},
        {"LC_ALL": "zh_CN.UTF-8", "LANG": "en_US.UTF-8"},
    ],
    ids=str,
)
def test_a_chinese_locale_gets_chinese(elms, locale):
    assert elms("alert show 7", locale, status=1) == "elms: 没有编号为 7 的信息\n"


@pytest.mark.parametrize(
    "locale",
    [{}, {"LANG": "en_US.UTF-8"}, {"LANG": "de_DE.UTF-8"}, CHINESE | {"LC_ALL": "C"}],
    ids=str,
)
def test_any_other_gets_english(elms, locale):
    assert elms("alert show 7", locale, status=1) == "elms: there is no alert 7\n"


def test_a_gbk_terminal_gets_gbk(elms, tmp_path):
    compiler = needs.program("localedef", "locales")
    if subprocess.run([compiler, "-i", "zh_CN", "-f", "GBK", tmp_path / "zh_CN.GBK"]).returncode:
        needs.missing("the sources of locales (Debian package locales)")
    gbk = {"LANG": "zh_CN.GBK", "LOCPATH": str(tmp_path)}
    assert "添加 1 台" in elms("device import devices.csv", gbk, encoding="gbk")
    assert "城关镇政府门口" in elms("device list", gbk, encoding="gbk")
    assert "用法：elms" in elms("--help", gbk, encoding="gbk")


def test_json_is_the_same_in_both(elms):
    elms("device import devices.csv", CHINESE)
    assert "将发往 1 台终端" in elms("alert send 暴雨 --level red --yes", CHINESE)
    assert re.search(r"cli:\S+ +发布 ", elms("audit", CHINESE))
    for line in "device list", "alert list", "status", "audit", "voice list":
        assert elms(f"{line} --json", CHINESE) == elms(f"{line} --json", {})
    assert '"it is stopped"' in elms("doctor --json", CHINESE)


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("devic", "没有 'devic' 这个命令。是不是想用 'device', 'voice'？"),
        ("--config elms.toml", "缺少命令。"),
        ("device add", "缺少参数 'ID'。"),
        ("device list --jsn", "没有 --jsn 这个选项。是不是想用 --json？"),
        ("device list --area", "选项 '--area' 后面需要一个值。"),
        ("device list --json=1", "选项 '--json' 后面不能带值。"),
        ("alert send 暴雨 {x}", "有多余的参数（{x}）。含空格的内容请加英文引号"),
        ("alert send 暴雨 --priority 3", "'--priority' 的值无效：不能大于 2"),
        ("alert send 暴雨 --priority 高", "'--priority' 的值无效：应为整数"),
        (
            "alert send 暴雨 --mode 屏",
            "'--mode' 的值无效：不能是 '屏'，可选 'all', 'led', 'speaker'。",
        ),
        ("doctor x.zip", "参数有误：FILE 须与 --bundle 一起使用"),
    ],
)
def test_typers_errors_are_in_chinese(chinese, capsys, monkeypatch, line, error):
    monkeypatch.setenv("ELMS_CONFIG", "")
    with pytest.raises(SystemExit) as ending:
        app(line.split(), prog_name="elms")
    *usage, last = capsys.readouterr().err.splitlines()
    assert (ending.value.code, last) == (2, f"错误：{error}")
    assert all(each.startswith(("用法：elms", "查看帮助：elms")) for each in usage if each)


@pytest.mark.parametrize(("line", "status"), [("--help", 0), ("device", 2), ("sim platform -h", 0)])
def test_help_is_chinese_and_fits_80_columns(elms, line, status):
    printed = elms(line, CHINESE | {"COLUMNS": "80"}, status)
    assert not re.findall(
        r"Usage|Options|Commands|default|Show this|\0|\.\.\.$", printed.partition("\n")[2], re.M
    )
    assert printed.startswith("用法：elms")
    assert max(len(each.encode("gbk")) for each in printed.splitlines()) <= 80


def test_the_guide_names_only_real_commands_and_options():
    root, guide = get_command(app), (ROOT / "docs/guide.zh.md").read_text("utf-8")
    lines = re.findall(r"(?:^(?:\$ )?(?:sudo )?|`)(elms [a-z][^`\n#]*)", guide, re.M)
    assert len(lines) > 20
    for line in lines:
        command = root
        for word in next(commands_in(line, root)).split()[1:]:
            command = command.commands[word]
        assert not hasattr(command, "commands"), line
        options = {name for each in command.params for name in each.opts}
        assert set(re.findall(r"--[a-z-]+", line)) <= options, line


def test_the_faults_in_the_guide_are_worded_as_the_gateway_words_them(messages):
    guide = (ROOT / "docs/guide.zh.md").read_text("utf-8").partition("## 9.")[2]
    faults = [each for each in re.findall(r"^\| `(.+?)`", guide, re.M) if not each.isascii()]
    assert len(faults) > 5
    assert [it for it in faults if not any(it in each.string for each in messages)] == []
