"""One alert for a warning that comes by several routes, or in several versions."""
