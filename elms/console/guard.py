"""What holds for every request and every answer, whatever the page."""

from collections.abc import Collection
from ipaddress import ip_address

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from drivers.links.address import split_host

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; media-src 'self';"
    " connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class SecurityMiddleware:
    """Checks the host of every request, and sets the security headers of every answer."""

    def __init__(self, app: ASGIApp, hosts: Collection[str]) -> None:
        self._app, self._hosts = app, {"localhost", *hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                # The Back button must not bring up yesterday's counts.
                is_static = scope["path"].startswith("/static/")
                headers["Cache-Control"] = "no-cache" if is_static else "no-store"
            await send(message)

        answer = self._refusal(scope["method"], Headers(scope=scope)) or self._app
        await answer(scope, receive, send_guarded)

    def _refusal(self, method: str, headers: Headers) -> ASGIApp | None:
        host = headers.get("host", "").lower()
        if not self._is_ours(host):
            return PlainTextResponse("未知的主机名 / Unknown host name: see [console] hosts\n", 400)
        origin = headers.get("origin", f"http://{host}").lower()
        if method not in ("GET", "HEAD") and origin not in (f"http://{host}", f"https://{host}"):
            return PlainTextResponse("请求来自其他网站 / The request came from another site\n", 403)
        return None

    def _is_ours(self, host_and_port: str) -> bool:
        """Another site can point a name of its own at us, but cannot do so with an address."""
        try:
            host, _port = split_host(host_and_port, 80)
            return host in self._hosts or ip_address(host) is not None
        except ValueError:
            return False
