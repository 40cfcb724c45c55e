"""`elms demo`: a storm passes over a small county of emulated devices."""
