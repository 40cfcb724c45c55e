"""CAP: the national dialect (GB/T 34283 annex B) and OASIS CAP 1.2."""
