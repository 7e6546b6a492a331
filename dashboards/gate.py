"""Decides who gets through to Streamlit: to pages, the live connection, uploads and downloads alike."""

import asyncio
import hashlib
import hmac
import secrets
import time
from urllib.parse import parse_qs, urlsplit

from starlette.requests import HTTPConnection, Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from dashboards.markup import document, notice

LOGIN_SECONDS = 12 * 3600

_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "[::1]")
_MAX_FORM_BYTES = 4096
_PAUSE_SECONDS = 1  # After a wrong password. Attempts queue, so guessing in parallel gains nothing.
_FORM = """<form method="post" class="lt-login"><h1>labtwin</h1>{problem}
<label for="password">Password</label>
<input id="password" name="password" type="password" autocomplete="current-password" autofocus required>
<button>Log in</button><p class="lt-note">Ask whoever runs this dashboard for it.</p></form>"""


class Gate:
    """With no password, it answers only requests that name this machine, which stops DNS rebinding."""

    def __init__(self, app: ASGIApp, password: str | None) -> None:
        self._app = app
        self._digest = _digest(password) if password else None
        self._logins: dict[str, float] = {}
        self._attempt = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        connection = HTTPConnection(scope)
        foreign = self._is_foreign(connection)
        if not foreign and self._is_logged_in(connection):
            return await self._app(scope, receive, send)
        if scope["type"] == "websocket":
            return await send({"type": "websocket.close", "code": 1008})
        refusal = PlainTextResponse("Open the dashboard at the address that labtwin printed.", 403)
        response = refusal if foreign else await self._log_in(Request(scope, receive))
        await response(scope, receive, send)

    def _is_foreign(self, connection: HTTPConnection) -> bool:
        host, origin = connection.headers.get("host", "").lower(), connection.headers.get("origin")
        if origin is not None and origin not in (f"http://{host}", f"https://{host}"):
            return True
        name, _, port = host.rpartition(":")
        return self._digest is None and (name if port.isdecimal() else host) not in _LOOPBACK_NAMES

    def _is_logged_in(self, connection: HTTPConnection) -> bool:
        token = connection.cookies.get(_cookie(connection), "")
        return self._digest is None or self._logins.get(token, 0) > time.time()

    async def _log_in(self, request: Request) -> Response:
        if request.method != "POST":
            return _login_page("")
        body = b""
        async for chunk in request.stream():
            body += chunk
            if len(body) > _MAX_FORM_BYTES:
                return _login_page("")
        given = parse_qs(body.decode(errors="replace")).get("password", [""])[0]
        async with self._attempt:
            if not hmac.compare_digest(_digest(given), self._digest or b""):
                await asyncio.sleep(_PAUSE_SECONDS)
                return _login_page(notice("error", "That is not the password. Try again."))
        token, now = secrets.token_urlsafe(32), time.time()
        self._logins = {key: ends for key, ends in self._logins.items() if ends > now}
        self._logins[token] = now + LOGIN_SECONDS
        page = urlsplit(str(request.url)).path.strip("/")
        response = RedirectResponse(f"/{page}?{request.url.query}" if page.isalpha() else "/", 303)
        secure = request.url.scheme == "https"
        response.set_cookie(_cookie(request), token, LOGIN_SECONDS, secure=secure, httponly=True)
        return response


def _cookie(connection: HTTPConnection) -> str:
    """Browsers share cookies between ports, and a machine may serve two dashboards."""
    return f"labtwin_{connection.scope['server'][1]}"


def _digest(password: str) -> bytes:
    return hashlib.sha256(password.encode(errors="replace")).digest()


def _login_page(problem: str) -> Response:
    page = document("Log in to labtwin", _FORM.format(problem=problem))
    return HTMLResponse(page, 401, {"Cache-Control": "no-store"})
