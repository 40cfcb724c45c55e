"""Screens, loudspeakers and relays, and the links that reach them. Knows nothing of alerts."""
