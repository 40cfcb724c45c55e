"""Sound inputs, for the fuzzer to start from."""

import io
import re
from pathlib import Path

import numpy as np

from elms.config.template import filled_template
from elms.sim.platform import messages
from tests.support.site import HOUR, NOON

ROOT = Path(__file__).parents[2]
WARNING = (
    "云梦县气象台2026年7月15日08时30分发布暴雨红色预警："
    "1.未来3小时雨量≥100mm，阵风8-10级，-5~3℃，电话0712-4321234。"
)
LINKS = [
    "serial:///dev/ttyUSB0?baud=57600&parity=N",
    "tcp://127.0.0.1:502",
    "socket://[::1]:4196?baud=9600",
    "rfc2217://localhost:2217?baud=9600",
    "dtu://DW0003?heartbeat=hex:FE01&idle=60",
    "dtu://13800000000?mode=ddp",
    "dtu://123456789002",
    "rtp://127.0.0.1:5004",
    "audio://default",
]
DEVICES = [
    "id,type,driver,link,unit,area,lon,lat,address,options",
    f"0201000001,led,onbon-bx,{LINKS[0]},1,420922100,114.1270,31.5612,城关镇,poll=10;test=yes",
    f"201000002,led,modbus-led,{LINKS[1]},0x02,4.20922101E+8,114°04′23″E,31度28分,阳平镇,",
    "0201000003,speaker,syn6288,dtu://DW0003,,420922102201,114.2,31.6,村,amplifier=0201000004:2",
    f"0201000004,relay,modbus-relay,{LINKS[2]},1,,,,,channels=4",
]


def encoded(*texts):
    return [text.encode() for text in texts]


def requests():
    outline = [(114, 31), (115, 31), (115, 32)]
    warning = messages.Publication(
        alert_id="a",
        text=WARNING,
        starts=NOON,
        ends=NOON + HOUR,
        areas=["420922"],
        polygon=outline,
        display_time=10,
        alert_file="http://127.0.0.1/a.mp3",
    )
    contents = {
        messages.PUBLISH: warning.fields(),
        messages.REVOKE: [("alertId", "a")],
        messages.HEARTBEAT: None,
    }
    made = [messages.request(kind, content, NOON).xml for kind, content in contents.items()]
    fixed = [re.sub(r"\d{26}", "1" * 26, xml) for xml in made]
    return encoded(*fixed, messages.answer("1" * 26, "32011", 0, NOON))


def device_lists():
    text = "\n".join(DEVICES)
    return [text.encode(), text.replace(",", "\t").encode("utf-16"), text.encode("gb18030")]


def worksheets():
    rows = (
        "".join(
            f'<c r="{column}{line}" t="inlineStr"><is><t>{cell.replace("&", "&amp;")}</t></is></c>'
            for column, cell in zip("ABCDEFGHIJ", row.split(","), strict=True)
        )
        for line, row in enumerate(DEVICES[:3], 1)
    )
    cells = "".join(f"<row>{row}</row>" for row in (*rows, '<c r="K9"><v>1.5</v></c>'))
    merged = '<mergeCells><mergeCell ref="F2:F3"/></mergeCells>'
    return encoded(f"<worksheet><sheetData>{cells}</sheetData>{merged}</worksheet>")


def old_workbooks():
    import xlwt

    book = xlwt.Workbook("utf-8")
    sheet = book.add_sheet("终端")
    for line, row in enumerate(DEVICES):
        for column, cell in enumerate(row.split(",")):
            sheet.write(line, column, cell)
    book.save(file := io.BytesIO())
    return [file.getvalue()]


def uncommented_template():
    return re.sub(r"(?m)^#(?=[\w\[])", "", filled_template("0201", "420922"))


def settings():
    more = '[gateway]\ncode=201\narea=420922\n[speech]\nvoices=[{engine="espeak",speed=1.2}]\n'
    more += '[dtu]\nlisten="[::1]:9"\nallow=["127.0.0.0/8"]\n[alert_file]\nhosts="localhost"'
    return encoded(uncommented_template(), more)


def register_maps():
    manual = (ROOT / "docs" / "modbus-maps.md").read_text("utf-8")
    tables = re.findall(r"(?s)```toml\n\[drivers\.modbus-led\.maps\.[\w-]+\]\n(.*?)```", manual)
    return encoded(*tables)


def readings():
    lines = (ROOT / "tests" / "tts" / "readings.tsv").read_text("utf-8").splitlines()
    return encoded(WARNING, *(line.partition("\t")[0] for line in lines if "\t" in line))


def sounds():
    import soundfile

    files = []
    for kind, subtype in (
        ("WAV", None),
        ("WAV", "FLOAT"),
        ("FLAC", None),
        ("OGG", None),
        ("MP3", None),
    ):
        tone = np.sin(np.arange(800) / 3) / 2
        soundfile.write(file := io.BytesIO(), tone, 8000, subtype, format=kind)
        files.append(file.getvalue())
    return [*files, b"ID3\4\0\0\0\0\0\2\0\0" + files[-1]]
