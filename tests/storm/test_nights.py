"""A few short nights, through the command."""

import os
import re
import subprocess
import sys
from pathlib import Path


def storm(*arguments):
    environment = {name: it for name, it in os.environ.items() if name != "ELMS_REFERENCE"}
    command = [sys.executable, "-m", "benchmarks.storm", "--jobs", "1", *arguments]
    root = Path(__file__).parents[2]
    return subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)


def test_short_nights_keep_the_promises_and_a_seed_replays_exactly():
    run = storm("--seeds", "4", "--hours", "0.15")
    assert run.returncode == 0, run.stdout + run.stderr
    timelines = re.findall(r"passed, timeline (\w+)", run.stdout)
    assert len(set(timelines)) == 4

    again = storm("--seed", "3", "--hours", "0.15", "--verbose")
    assert f"timeline {timelines[2]}" in again.stdout
    assert re.search(r"count alert_id=W001Z kind=\w+ total=\d+ success=[1-9]", again.stdout)


def test_a_file_of_warnings_that_cannot_be_read_is_named(tmp_path):
    (path := tmp_path / "warnings.jsonl").write_text('{"title": "暴雨"}', "utf-8")
    run = storm("--warnings", str(path))
    assert run.returncode == 2
    assert f"cannot read warnings from {path}" in run.stderr
