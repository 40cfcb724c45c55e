"""Released names that now live in another module, by the present name of their old one."""

RELOCATED: dict[str, dict[str, str]] = {}
