import subprocess
import sys


def test_the_demo_shows_an_earthquake_through_the_real_processes(tmp_path):
    command = [sys.executable, "-m", "elms", "demo", "--quake"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=170)
    assert result.returncode == 0, result.stdout + result.stderr
    for sight in "lift recalled", "地震预警 烈度6度", '"Relay": "yes"', "The rain warning is back":
        assert sight in result.stdout
