"""ELMS: the gateway between public warnings and the screens and loudspeakers that play them."""

from elms import _compat

__version__ = "0.2.0"

_compat.install()
