"""The alarms `undelivered` and `stale`: the alerts as stored, against what devices have done."""
