"""Opening a port, and saying in a few words why a socket has failed."""

import os
import socket

from drivers.links.address import split_host


def listening_socket(listen: str) -> socket.socket:
    """Given HOST:PORT. Raises OSError."""
    host, port = split_host(listen)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, port), family=family)


def reason_of(error: OSError) -> str:
    """Without the number and the address that Python adds."""
    is_the_systems = error.errno and error.errno > 0
    return os.strerror(error.errno or 0) if is_the_systems else error.strerror or str(error)
