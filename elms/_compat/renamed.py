"""Released names that were changed in their module."""

RENAMED: dict[str, dict[str, str]] = {}
