"""The ways in which a connection ends. Each earns its own wait before the next (7.2)."""


class ConnectionEnded(Exception):
    """A reset or silence. Before the first packet, TMP may have counted it as a failed login."""


class Unreachable(ConnectionEnded):
    """No TCP connection was made, so there was no login."""


class LoginFailed(ConnectionEnded):
    """A TLS alert, or a certificate that we refused."""
