"""Playout on several hosts, each of which drives the links that it has a lease on."""
