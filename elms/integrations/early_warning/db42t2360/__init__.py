"""Earthquake early warning, as annex B of DB42/T 2360 writes it: JSON with numbers for keys."""
