"""Tells TMP what became of its warnings and how the devices are, and people what is wrong."""
