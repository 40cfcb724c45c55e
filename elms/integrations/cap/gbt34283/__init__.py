"""GB/T 34283, as a terminal management platform."""
