"""python -m benchmarks.storm: see docs/storm.md."""

import argparse
import os
import sys
import time
from pathlib import Path

from benchmarks.storm.texts import own_texts, real_texts

# The order of a set of strings must be the same in every run, and the judge reads English.
_ENVIRONMENT = {"PYTHONHASHSEED": "0", "LANGUAGE": "en", "OPENBLAS_NUM_THREADS": "1"}


def parse_arguments():
    parser = argparse.ArgumentParser("python -m benchmarks.storm", description="A storm night.")
    add = parser.add_argument
    add("--seed", type=int, default=1, help="the first seed (default: 1)")
    add("--seeds", type=_positive(int), default=1, metavar="N", help="how many (default: 1)")
    add("--hours", type=_positive(float), default=1, help="the length of each night (default: 1)")
    add("--jobs", type=_positive(int), default=os.cpu_count(), help="nights to run at once")
    add("--warnings", type=Path, metavar="FILE", help='JSON lines, each with a "text"')
    add("--verbose", action="store_true", help="print the whole timeline, and the gateway's log")
    arguments = parser.parse_args()
    if not arguments.warnings and (reference := os.environ.get("ELMS_REFERENCE")):
        arguments.warnings = Path(reference) / "data" / "warnings.jsonl"
    try:
        arguments.texts = real_texts(arguments.warnings) if arguments.warnings else own_texts()
    except (OSError, ValueError, KeyError, TypeError) as error:
        parser.error(f"cannot read warnings from {arguments.warnings}: {error!r}")
    return arguments


def _positive(kind):
    def positive(text):
        if not 0 < (number := kind(text)) < float("inf"):
            raise ValueError(text)
        return number

    return positive


def main():
    if not _ENVIRONMENT.items() <= os.environ.items():
        os.execve(sys.executable, sys.orig_argv, os.environ | _ENVIRONMENT)
    arguments = parse_arguments()
    from benchmarks.storm.runs import Plan, run  # slow, so only once the environment is right

    seeds = range(arguments.seed, arguments.seed + arguments.seeds)
    plan, failed = Plan(arguments.hours, arguments.texts, arguments.verbose), []
    began = time.monotonic()
    for result in run(seeds, plan, arguments.jobs):
        outcome = f"FAILED ({', '.join(result.promises)})" if result.promises else "passed"
        print(f"seed {result.seed} {outcome}, timeline {result.digest}, {result.cpu_seconds:.1f} s")
        print("".join(f"  {line}\n" for line in result.report), end="", flush=True)
        failed += [result.seed] if result.promises else []
    hours, took = len(seeds) * arguments.hours, time.monotonic() - began
    print(f"{len(seeds) - len(failed)} of {len(seeds)} passed: {hours:g} hours in {took:.0f} s")
    if failed:
        warnings = f" --warnings {arguments.warnings}" if arguments.warnings else ""
        print("Failed:", *sorted(failed))
        print(
            f"Replay one with --seed {min(failed)} --hours {arguments.hours:g}{warnings} --verbose"
        )
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
