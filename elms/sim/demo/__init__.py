"""`elms demo`: a storm or an earthquake passes over a small county of emulated devices."""
