import subprocess
import sys
import wave

from benchmarks.replay import replay
from tests.support import needs

SHORT = "阵风8-10级，请避险。"
LONG = "".join(
    f"浉河区第{number}村：气温-5℃，雨量≥50mm，请注意<防范>&转移。" for number in range(14)
)


async def test_warnings_from_tmp_reach_every_wire_and_tmp_hears_back(tmp_path, either_database):
    needs.portaudio()
    warnings = [{"alert_id": f"0001{n}", "text": text} for n, text in enumerate([SHORT, LONG])]
    assert await replay(tmp_path, warnings, sample=1)


def test_the_demo_delivers_all_and_leaves_only_the_recording(tmp_path):
    command = [sys.executable, "-m", "elms", "demo"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=170)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "reached 3 of 4 screens" in result.stdout
    (recording,) = tmp_path.iterdir()
    with wave.open(str(recording)) as file:
        assert file.getnframes() / file.getframerate() > 15
