import socket
from contextlib import ExitStack


def free_ports(count):
    """All different: asked for one at a time, the kernel sometimes gives the same one twice."""
    with ExitStack() as held:
        probes = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]
