"""The settings file."""

from elms.config.loading import find_settings, load_settings
from elms.config.sections import Settings

__all__ = ["Settings", "find_settings", "load_settings"]
