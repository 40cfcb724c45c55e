"""Loudspeakers: for each kind, its wire format and its driver."""
