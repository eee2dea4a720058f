"""The page, its events and its two requests, served from a thread."""

import asyncio
import json
import socket
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import uvicorn
from pydantic import BaseModel, ValidationError
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route
from starlette.types import ASGIApp

from hil.screening.batch import tally_lines
from hil.screening.line import Line
from hil.signals import uninterrupted
from hil.station.access import Guard
from hil.station.desk import Desk, Refused
from instruments.errors import BenchError
from reports.errors import InputError

_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_LARGEST_REQUEST = 4096
_POLL = 0.03


class _Start(BaseModel, strict=True):
    serial: str
    retest: bool = False


class Station:
    """The work of a line: serve the page until a signal comes or the line stops."""

    def __init__(self, listener: socket.socket, token: str | None) -> None:
        self._listener = listener
        self._token = token
        self.closed_by: KeyboardInterrupt | None = None
        """A signal between parts, which is how a shift ends and no fault of the run."""

    def __call__(self, line: Line) -> None:
        desk = Desk(line)
        with _serving(Guard(_application(desk), self._token), self._listener):
            cause = "The station was closed."
            try:
                print(f"Station for {line.lot.chip} lot {line.lot.name}; Ctrl-C closes it.")
                print(url(self._listener), flush=True)
                while True:
                    desk.take_next()
            except KeyboardInterrupt as interrupt:
                if not desk.idle:
                    raise
                self.closed_by = interrupt
            except Exception as error:
                cause = str(error)
                raise
            finally:
                # An operator who sees the page stop will reach for the part.
                desk.stop(cause + _unpower(line))
                print(*tally_lines(line), sep="\n")


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(
            f"Cannot serve on {host}, port {port}: {cause}. Name another --host or --port."
        ) from None


def url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def _application(desk: Desk) -> Starlette:
    return Starlette(
        routes=[
            *(Route(path, _file) for path in _FILES),
            Route("/events", partial(_events, desk)),
            Route("/start", partial(_start, desk), methods=["POST"]),
            Route("/abort", partial(_abort, desk), methods=["POST"]),
        ]
    )


async def _file(request: Request) -> Response:
    name, kind = _FILES[request.scope["path"]]
    return Response(Path(__file__).with_name(name).read_bytes(), media_type=kind)


async def _events(desk: Desk, _: Request) -> Response:
    async def views() -> AsyncIterator[str]:
        sent = None
        while sent is None or sent["phase"] != "stopped":
            if (view := desk.view) is not sent:
                sent = view
                yield f"retry: 1000\ndata: {json.dumps(view)}\n\n"
            await asyncio.sleep(_POLL)

    return StreamingResponse(views(), media_type="text/event-stream")


async def _start(desk: Desk, request: Request) -> Response:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _LARGEST_REQUEST:
            return PlainTextResponse("That is too long for a serial.", 413)
    try:
        asked = _Start.model_validate_json(body)
        desk.start(asked.serial, retest=asked.retest)
    except ValidationError:
        return PlainTextResponse('Send {"serial": "TEXT"}.', 400)
    except (InputError, Refused) as error:
        return PlainTextResponse(str(error), 409 if isinstance(error, Refused) else 400)
    return Response(status_code=202)


async def _abort(desk: Desk, _: Request) -> Response:
    desk.abort()
    return Response(status_code=202)


def _unpower(line: Line) -> str:
    """A warning, if that failed."""
    try:
        with uninterrupted():
            line.session.rack.make_safe()
    except BenchError as error:
        return f" {error}"
    return ""


@contextmanager
def _serving(app: ASGIApp, listener: socket.socket) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        lifespan="off",
        ws="none",
        log_config=None,
        log_level="critical",
        proxy_headers=False,
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="page", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(3)
