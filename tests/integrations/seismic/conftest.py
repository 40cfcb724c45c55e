import os
from importlib.util import find_spec

from tests.console.conftest import quick_hashes

__all__ = ["quick_hashes"]

# CI installs everything, so there a missing library is a failure.
if not (os.environ.get("CI") or all(map(find_spec, ["scipy", "pymseed", "pyftpdlib", "obspy"]))):
    collect_ignore_glob = ["test_*.py"]
