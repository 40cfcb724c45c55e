"""Frozen values and the rules that belong to them. No I/O. Times are seconds since 1970."""
