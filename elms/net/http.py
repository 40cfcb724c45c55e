"""The one HTTP client. Its rules hold for every request that the gateway makes.

- Only the address that was given is dialled. A redirect is an answer like any other, unless the
  request lists the hosts that it may lead to. The environment's proxy is used only if asked for.
- One deadline covers it all, from the name look-up to the last byte.
- Reading stops just past the size that was asked for, and nothing is decompressed.
- No error and no log line quotes the address, which may hold a token.
"""

import asyncio
import ssl
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from gettext import gettext as _
from urllib.request import getproxies, proxy_bypass

import httpx2

from elms import __version__
from elms.errors import ElmsError
from elms.net.sockets import reason_of
from elms.net.tls import client_context

_MOST_REDIRECTS = 5
_REDIRECTS = 301, 302, 303, 307, 308


class HttpError(ElmsError):
    """No whole answer came. Its text is the cause alone."""


@dataclass(frozen=True)
class Request:
    """A GET, or a POST if it has a body."""

    url: str = field(repr=False)
    body: bytes | None = field(default=None, repr=False)
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    most_bytes: int = 0
    seconds: float = 10
    # For a large answer: the seconds that it has once it has begun, in place of what was left.
    seconds_for_body: float | None = None
    # None for the system's authorities.
    tls: ssl.SSLContext | None = None
    # For an address from outside: the hosts that may be asked. A GET follows redirects among them.
    hosts: Collection[str] | None = None
    uses_proxy: bool = False


@dataclass(frozen=True)
class Answer:
    status: int
    # Longer than `most_bytes` if there was more.
    body: bytes

    @property
    def is_success(self) -> bool:
        return 200 <= self.status < 300


async def send(request: Request) -> Answer:
    try:
        async with asyncio.timeout(request.seconds) as deadline:
            url = httpx2.URL(request.url)
            for _hop in range(_MOST_REDIRECTS + 1):
                outcome = await _exchange(request, url, deadline)
                if isinstance(outcome, Answer):
                    return outcome
                url = url.join(outcome)
    except (OSError, ValueError, httpx2.HTTPError, httpx2.InvalidURL) as error:
        raise HttpError(_cause(error)) from None
    raise HttpError(_("too many redirects"))


def send_blocking(request: Request) -> Answer:
    """On a thread of its own, since the caller's may have an event loop already."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(_send_on_a_new_loop, request).result()


def _send_on_a_new_loop(request: Request) -> Answer:
    """Not `asyncio.run`, which would wait for a name look-up that hangs."""
    with closing(asyncio.new_event_loop()) as loop:
        try:
            return loop.run_until_complete(send(request))
        finally:
            loop.run_until_complete(loop.shutdown_asyncgens())


async def _exchange(request: Request, url: httpx2.URL, deadline: asyncio.Timeout) -> Answer | str:
    """Or else the place that a redirect leads to."""
    _check(url, request.hosts)
    method = "GET" if request.body is None else "POST"
    headers = {"User-Agent": f"ELMS/{__version__}", "Connection": "close", **request.headers}
    # The transport alone, since the library's client logs each address.
    async with _transport(request, url) as transport:
        asked = httpx2.Request(method, url, headers=headers, content=request.body)
        response = await transport.handle_async_request(asked)
        if response.status_code in _REDIRECTS and request.hosts and method == "GET":
            return str(response.headers.get("Location", ""))
        if request.seconds_for_body:
            deadline.reschedule(asyncio.get_running_loop().time() + request.seconds_for_body)
        return Answer(response.status_code, await _body(response, request.most_bytes))


def _check(url: httpx2.URL, hosts: Collection[str] | None) -> None:
    if url.scheme not in ("http", "https"):
        raise HttpError(_("it is not an http or https address"))
    if hosts is not None and url.host not in hosts:
        raise HttpError(_("the host {host} is not among those allowed").format(host=repr(url.host)))


def _transport(request: Request, url: httpx2.URL) -> httpx2.AsyncHTTPTransport:
    is_proxied = request.uses_proxy and not proxy_bypass(url.netloc.decode())
    proxy = getproxies().get(url.scheme) if is_proxied else None
    if proxy and "://" not in proxy:
        proxy = f"http://{proxy}"
    # Plain HTTP is spared the loading of the system's authorities.
    unused = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    tls = request.tls or (client_context() if url.scheme == "https" else unused)
    return httpx2.AsyncHTTPTransport(tls, trust_env=False, proxy=proxy)


async def _body(response: httpx2.Response, most: int) -> bytes:
    body = bytearray()
    if most:
        async for block in response.aiter_raw():
            body += block
            if len(body) > most:
                break
    return bytes(body)


def _cause(error: BaseException) -> str:
    for each in _chain(error):
        if isinstance(each, ssl.SSLCertVerificationError):
            return _("its certificate is not trusted ({why})").format(why=each.verify_message)
        if isinstance(each, TimeoutError):
            return _("it took too long")
        if isinstance(each, ssl.SSLError) and each.reason:
            return f"TLS: {each.reason}"
        if isinstance(each, OSError) and each.errno and not isinstance(each, ssl.SSLError):
            return reason_of(each)
    if isinstance(error, httpx2.RemoteProtocolError | httpx2.NetworkError):
        return _("it hung up too soon, or does not speak HTTP")
    return type(error).__name__


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """The libraries wrap the system's error several times over."""
    while error:
        yield error
        inner = error.exceptions[0] if isinstance(error, BaseExceptionGroup) else None
        error = inner or error.__cause__ or error.__context__
