"""The commands under `elms sim`."""
