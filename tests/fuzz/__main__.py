"""`python -m tests.fuzz [--seconds N] [TARGET ...]` runs the targets under atheris, one by one.

The corpus, the logs and any input that fails go to build/fuzz/TARGET/.
"""

import argparse
import os
import re
import resource
import subprocess
import sys
from pathlib import Path

WORK = Path("build/fuzz")
MOST_MEGABYTES = 1024
SECONDS_FOR_AN_INPUT = 10
LONGEST_INPUT = 8192


def fuzz_here(name, seconds):
    import atheris

    with atheris.instrument_imports(include=["elms", "drivers", "tts"]):
        from tests.fuzz.targets import TARGETS

        target, seeds = TARGETS[name]
        (corpus := WORK / name / "corpus").mkdir(exist_ok=True)
        for number, seed in enumerate(seeds()):
            (corpus / f"seed-{number}").write_bytes(seed)
            target(seed)  # imports what the target needs, while that is still instrumented
    # libFuzzer looks at the memory only once a second, which one allocation can outrun.
    resource.setrlimit(resource.RLIMIT_DATA, (4 * MOST_MEGABYTES << 20,) * 2)
    flags = {
        "max_total_time": seconds,
        "rss_limit_mb": MOST_MEGABYTES,
        "timeout": SECONDS_FOR_AN_INPUT,
        "max_len": LONGEST_INPUT,
        "artifact_prefix": f"{WORK / name}/",
        "print_final_stats": 1,
    }
    atheris.Setup(
        [name, str(corpus), *(f"-{flag}={value}" for flag, value in flags.items())], target
    )
    atheris.Fuzz()


def fuzz_apart(name, seconds):
    """libFuzzer ends the process that it runs in."""
    (WORK / name).mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "tests.fuzz", "--here", f"--seconds={seconds}", name]
    with (log := WORK / name / "log").open("w") as file:
        environment = os.environ | {
            "OPENBLAS_NUM_THREADS": "1",
            "TMPDIR": str(log.parent.resolve()),
        }
        status = subprocess.call(command, stdout=file, stderr=file, env=environment)
    runs = re.findall(r"number_of_executed_units: (\d+)", log.read_text(errors="replace")) or [0]
    print(
        f"{name:16} {int(runs[-1]):>9,} inputs  {f'FAILED: see {log}' if status else 'ok'}",
        flush=True,
    )
    return status


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*")
    parser.add_argument("--seconds", type=int, default=20)
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.here:
        fuzz_here(given.targets[0], given.seconds)
    from tests.fuzz.targets import TARGETS

    if set(given.targets) - TARGETS.keys():
        parser.error(f"the targets are {', '.join(TARGETS)}")
    return any([fuzz_apart(name, given.seconds) for name in given.targets or TARGETS])  # noqa: C419


sys.exit(main())
