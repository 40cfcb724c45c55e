"""Each seed's night in a process of its own, forked from one that has loaded everything."""

import asyncio
import gc
import hashlib
import logging
import multiprocessing
import multiprocessing.connection
import resource
import shutil
import tempfile
import time
import traceback
from dataclasses import dataclass
from pathlib import Path

from benchmarks.storm.gateway import ROLES
from benchmarks.storm.judge import verdict
from benchmarks.storm.loop import StormLoop
from benchmarks.storm.night import night
from benchmarks.storm.texts import Marker
from drivers.registry import driver_class, driver_names
from elms.model.role import Role
from elms.speech.wording import words_for
from elms.store.opening import open_store
from elms.supervisor.roles import serve_of
from tts.lexicon import Lexicon

_IN_MEMORY = Path("/dev/shm")
# Real work takes no time on the fake clock, so work without bound is caught by these.
_MOST_CPU_SECONDS_AN_HOUR, _MOST_MEMORY = 60, 3 << 30
_SHOWN_FINDINGS, _SHOWN_LINES = 6, 30


@dataclass(frozen=True)
class Plan:
    hours: float
    texts: list[str]
    # Give the whole timeline, with the gateway's log, and every finding.
    verbose: bool = False


@dataclass(frozen=True)
class Result:
    seed: int
    promises: tuple[str, ...]
    report: list[str]
    # Of the whole timeline: the same for the same seed.
    digest: str = ""
    cpu_seconds: float = 0


def run(seeds, plan, jobs):
    """Yields each seed's result as it comes."""
    with tempfile.TemporaryDirectory(dir=_IN_MEMORY if _IN_MEMORY.is_dir() else None) as name:
        folder, waiting, running = Path(name), list(seeds)[::-1], {}
        marker = _load(folder / "empty", plan.texts)
        while waiting or running:
            while waiting and len(running) < jobs:
                reader, writer = multiprocessing.Pipe(duplex=False)
                arguments = waiting[-1], plan, marker, folder, writer
                child = multiprocessing.get_context("fork").Process(target=_child, args=arguments)
                child.start()
                writer.close()
                running[reader] = waiting.pop(), child
            for reader in multiprocessing.connection.wait(running):
                seed, child = running.pop(reader)
                yield _collect(seed, child, reader)
                shutil.rmtree(folder / str(seed), ignore_errors=True)


def _load(folder, texts):
    open_store(folder / "data").close()
    for role in ROLES:
        serve_of(Role(role))
    for name in driver_names():
        driver_class(name)
    lexicon = Lexicon.load()
    marker = Marker([*texts, *(words_for(text, lexicon) for text in texts)])
    gc.freeze()
    return marker


def _collect(seed, child, reader):
    try:
        return reader.recv()
    except EOFError:
        child.join()
        cause = f"the night ran out of processor time or memory (exit code {child.exitcode})"
        return Result(seed, ("in time",), [cause])
    finally:
        child.kill()
        child.join()


def _child(seed, plan, marker, folder, writer):
    most = round(_MOST_CPU_SECONDS_AN_HOUR * max(plan.hours, 1))
    resource.setrlimit(resource.RLIMIT_CPU, (most, most))
    resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    gc.set_threshold(50_000, 20, 100)
    shutil.copytree(folder / "empty", folder / str(seed))
    loop = StormLoop()
    try:
        writer.send(judged_night(seed, plan, marker, folder / str(seed), loop))
    except Exception:
        writer.send(Result(seed, ("simulator",), traceback.format_exc().splitlines()))


def judged_night(seed, plan, marker, folder, loop):
    log = _Log(loop)
    logging.basicConfig(handlers=[log], level=logging.INFO if plan.verbose else logging.CRITICAL)
    asyncio.set_event_loop(loop)
    timeline = loop.run_until_complete(night(seed, plan.hours * 3600, plan.texts, marker, folder))
    found, story = verdict.findings(timeline), verdict.story(timeline)
    digest = hashlib.sha256("\n".join(story).encode()).hexdigest()[:12]
    lines = [f"{each.promise}, {each.since:.1f} to {each.at:.1f} s: {each.what}" for each in found]
    if plan.verbose:
        lines = [*sorted([*story, *log.lines], key=lambda line: float(line[:8])), *lines]
    elif found:
        more = [f"and {len(found) - _SHOWN_FINDINGS} more"] * (len(found) > _SHOWN_FINDINGS)
        first = verdict.story(timeline, found[0], _SHOWN_LINES)
        lines = [*lines[:_SHOWN_FINDINGS], *more, "The timeline of the first:", *first]
    promises = tuple(dict.fromkeys(each.promise for each in found))
    return Result(seed, promises, lines, digest, time.process_time())


class _Log(logging.Handler):
    def __init__(self, loop):
        super().__init__()
        self._loop, self.lines = loop, []

    def emit(self, record):
        self.lines.append(f"{self._loop.time():8.1f}  log: {self.format(record)}")
