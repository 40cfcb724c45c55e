"""uvicorn, as one task of a supervised process."""

import ssl
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import uvicorn


class Server(uvicorn.Server):
    def capture_signals(self) -> AbstractContextManager[None]:  # type: ignore[override]
        """They are the worker's, which stops us by cancelling."""
        return nullcontext()


def server_for(application: Any, tls: ssl.SSLContext | None, **more: Any) -> Server:
    config = uvicorn.Config(
        application,
        interface="asgi3",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=2,
        **more,
    )
    config.load()
    config.ssl = tls
    return Server(config)
