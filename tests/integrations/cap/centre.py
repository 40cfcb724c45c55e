"""The national platform's end of GB/T 34283: a folder, or the stand-in for its library."""

import subprocess
import time
from itertools import count
from pathlib import Path

from lxml import etree

from tests.integrations.cap.rig import FIRST, message
from tests.support import needs

CODE = "000142092201"


def fresh(identifier=FIRST, **details):
    """For tests on the real clock."""
    now = time.time()
    return message(identifier, **{"sent_at": now, "expires": now + 3600} | details)


class Folder:
    def __init__(self, root):
        self.path = root / "exchange folder"
        self.inbox, self.received = self.path / "inbox", self.path / "outbox"
        self.settings = f'[gbt34283]\ncode = "{CODE}"\nfolder = "{self.path.name}"\n'
        self.inbox.mkdir(parents=True)

    def send(self, identifier, content):
        (self.inbox / f"{identifier}.xml").write_bytes(content)

    def files(self, keyword):
        """Oldest first."""
        return [etree.fromstring(it.read_bytes()) for it in self.paths(keyword)]

    def paths(self, keyword):
        return sorted(self.received.glob(f"{keyword}_*"))


class Library(Folder):
    def __init__(self, root):
        super().__init__(root)
        source = Path(__file__).with_name("dsd.c")
        command = [needs.program("gcc"), "-shared", "-fPIC", "-o", root / "libdsd.so", source]
        subprocess.run(command, check=True)
        self.settings += 'library = "libdsd.so"\nlibrary_settings = "dsd.ini"\n'
        self.login, self.received = root / "dsd.ini", self.path / "centre"
        self.login.write_text("0000")
        self.received.mkdir()
        (self.path / "script").mkdir()
        self._numbers = count()

    def say(self, line):
        (draft := self.path / "script" / ".draft").write_text(line)
        draft.rename(draft.with_name(f"{next(self._numbers):04}"))

    def send(self, identifier, content):
        super().send(identifier, content)
        self.say(f"0 1111 {self.inbox}/{identifier}.xml,{self.inbox}/map.jpg {identifier}")

    def calls(self, name):
        log = self.path / "calls.txt"
        lines = log.read_text().splitlines() if log.exists() else []
        return [line.split("\t")[1:] for line in lines if line.startswith(name)]
