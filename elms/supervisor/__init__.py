"""Starts the processes, watches them, and starts them again."""
