"""Holds the line to the earthquake early warning centre (DB42/T 2360), and does nothing else."""
