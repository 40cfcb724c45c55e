"""Compares what each device should play with what it has confirmed, and closes the gap."""
