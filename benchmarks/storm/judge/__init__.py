"""Holds a timeline against the promises. It imports nothing of the gateway or of the simulator."""
