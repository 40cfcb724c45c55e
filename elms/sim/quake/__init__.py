"""An earthquake early warning centre, for a bench: its registry, its broker and its messages."""
