"""What the seismic alarm keeps in the store. Its records are files: see `seismic_files`."""

from typing import Any

from elms.store.facts import Fact

# The parameters that operators have set, which count instead of the settings file's.
OVERRIDES = Fact[dict[str, Any]]("seismic_overrides", dict[str, Any], {})
# By our own clock. A cancel that was sent before then was meant for an earlier alarm.
LAST_ALARM = Fact("seismic_last_alarm", float, 0.0)
