"""ELMS: the gateway between public warnings and the screens and loudspeakers that play them."""

__version__ = "0.1.0"
