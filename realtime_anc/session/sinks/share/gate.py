"""Decides what each request gets: the page, the socket, or the same 404 as any other."""

import hmac
import secrets
from collections import deque
from functools import cache
from http import HTTPStatus
from importlib.resources import files

from websockets.datastructures import Headers
from websockets.http11 import Request, Response

from realtime_anc.web import bundle

_SCRIPTS = ("ear.js", "playout.js", "reception.js", "connection.js", "words.js", "page.js")
_SECRET_BYTES = 16
_MOST_ORIGINS = 16
_COMMON = {
    "Cache-Control": "no-store",
    "Connection": "close",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Robots-Tag": "noindex",
}


def response(status: HTTPStatus, body: str = "", kind: str = "text/plain", allowed: str = "") -> Response:
    """Make an HTTP response with strict headers. `allowed` is added to its content security policy."""
    policy = f"default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'{allowed}"
    content = (body or f"{status.phrase}\n").encode()
    described = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(content))}
    headers = Headers(_COMMON | described | {"Content-Security-Policy": policy})
    return Response(status.value, status.phrase, headers, content)


NOT_FOUND = response(HTTPStatus.NOT_FOUND)


class Gate:
    """Holds a link's secret, and admits only the requests that name it."""

    def __init__(self) -> None:
        self.secret = secrets.token_hex(_SECRET_BYTES)  # chat programs cut a link at some other signs
        self._origins = deque[str](maxlen=_MOST_ORIGINS)
        self._page = _page()

    def answer(self, request: Request, is_full: bool) -> Response | None:
        """Return the response to a request, or `None` to let it open the WebSocket."""
        # A proxy may leave its prefix on, and a chat program may add a query.
        given = request.path.partition("?")[0].rstrip("/").rpartition("/")[2]
        if not hmac.compare_digest(given.encode(errors="replace"), self.secret.encode()):
            return NOT_FOUND
        headers = request.headers
        is_socket = "Upgrade" in headers
        claimed = headers.get_all("X-Page-Origin")
        if not (is_socket or claimed):
            return self._page
        if is_socket and not all(self._is_own(origin, headers) for origin in headers.get_all("Origin")):
            return response(HTTPStatus.FORBIDDEN)
        if is_full:
            return response(HTTPStatus.TOO_MANY_REQUESTS)
        if is_socket:
            return None
        # A proxy may rewrite Host, so the page states its origin first. No other site can send this
        # header: a browser would ask with OPTIONS, and is never allowed.
        if claimed[0] not in self._origins:
            self._origins.append(claimed[0])
        return response(HTTPStatus.OK)

    def _is_own(self, origin: str, headers: Headers) -> bool:
        return origin in self._origins or [origin.partition("://")[2]] == headers.get_all("Host")


@cache
def _page() -> Response:
    """Build the page as one document, so that it needs no other path and works under any prefix."""
    folder = files("realtime_anc.session.sinks.share") / "page"
    document = (folder / "page.html").read_text("utf-8")
    # Before Safari 16, 'self' does not cover a socket. Behind a proxy only the page knows its own host, so
    # it narrows `ws:` and `wss:` to that itself.
    allowed = "; connect-src 'self' ws: wss:; img-src data:"
    for tag, text in (("style", bundle.style_of(folder)), ("script", bundle.script_of(folder, _SCRIPTS))):
        document = document.replace(f"<{tag}></{tag}>", f"<{tag}>{text}</{tag}>")
        allowed += f"; {tag}-src {bundle.policy_source(text)}"
    return response(HTTPStatus.OK, document, "text/html", allowed)
