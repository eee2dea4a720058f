"""Who may use the page: this machine's browser or, with a token, anyone who has the token."""

import hmac
import ipaddress
import re
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from reports.errors import InputError

_COOKIE = "hil-station"
_HEADERS = {
    # A page in another site's frame could be made to take the operator's keys.
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_ASK = """<!doctype html><html lang="en"><title>Screening station</title>
<form action="/"><label>The station's token <input name="token" type="password" autofocus></label>
<button>Open</button></form></html>"""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_exposure(host: str, token: str | None) -> None:
    if token is None and not is_loopback(host):
        raise InputError(
            f"--host {host} would let other machines start tests, so it needs a token. "
            "Set HIL_STATION_TOKEN, or give --token."
        )
    if token is not None and not re.fullmatch(r"[\w.~-]{16,200}", token, re.ASCII):
        raise InputError("The token must be 16 to 200 letters, digits, or any of . _ ~ -")


@dataclass(frozen=True)
class Guard:
    """ASGI middleware in front of every route."""

    app: ASGIApp
    token: str | None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._instead(Request(scope)) or self.app)(scope, receive, with_headers)

    def _instead(self, request: Request) -> Response | None:
        host = request.headers.get("host", "")
        if self.token is None:
            # A site whose name now leads to loopback still sends that name.
            if not is_loopback(re.sub(r":\d+$", "", host).strip("[]")):
                return PlainTextResponse("Open the station by the address that it printed.", 403)
        elif self._is_token(request.query_params.get("token", "")) and request.method == "GET":
            response = RedirectResponse("/", 303)
            response.set_cookie(_COOKIE, self.token, httponly=True, samesite="lax")
            return response
        elif not self._is_token(request.cookies.get(_COOKIE, "")):
            return HTMLResponse(_ASK, 401)
        if request.method in ("GET", "HEAD"):
            return None
        if request.headers.get("origin", f"//{host}").partition("//")[2] != host:
            return PlainTextResponse("Only the station's own page may ask this.", 403)
        # No browser sends this type to another site without asking that site first.
        if request.headers.get("content-type", "").partition(";")[0] != "application/json":
            return PlainTextResponse("Send application/json.", 415)
        return None

    def _is_token(self, given: str) -> bool:
        return hmac.compare_digest(ascii(given), ascii(self.token))
