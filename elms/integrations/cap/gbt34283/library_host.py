"""Calls the centre's closed library in a process of its own, where a crash or a hang does no harm.

Each line of standard input is a call in JSON, and gets a line with its result.
"""

import ctypes
import json
import os
import signal
import sys
from typing import Any

_PR_SET_PDEATHSIG = 1
# Tables 1 to 6: the number of strings that each takes, and what it gives.
_FUNCTIONS: dict[str, tuple[int, Any]] = {
    "DSD_Connect": (2, ctypes.c_int),
    "DSD_Disconnect": (0, ctypes.c_int),
    "DSD_UpdateResource": (2, ctypes.c_int),
    "DSD_GetMessage": (0, ctypes.c_char_p),
    "DSD_ReportResult": (2, ctypes.c_int),
    "DSD_ReportStatus": (2, ctypes.c_int),
}


def _load(path: str) -> ctypes.CDLL:
    library = ctypes.CDLL(path)
    for name, (strings, result) in _FUNCTIONS.items():
        function = getattr(library, name)
        function.argtypes, function.restype = [ctypes.c_char_p] * strings, result
    return library


def main(path: str) -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # The library may print, or read, as it likes.
    calls, results = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    try:
        library = _load(path)
    except (OSError, AttributeError) as error:
        print(json.dumps(str(error)), file=results)
        return
    print(json.dumps(None), file=results)
    for line in calls:
        name, *arguments = json.loads(line)
        result = getattr(library, name)(*map(os.fsencode, arguments))
        print(
            json.dumps(os.fsdecode(result) if isinstance(result, bytes) else result), file=results
        )


if __name__ == "__main__":
    main(sys.argv[1])
