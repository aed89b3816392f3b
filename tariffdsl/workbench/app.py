"""The web application, and the checks that keep other pages and other users out of it."""

import json
import secrets
import threading
from importlib import resources

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request as HttpRequest
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tariffdsl.base.errors import TariffError
from tariffdsl.workbench.actions import ACTIONS
from tariffdsl.workbench.session import PageRequest, Session

_LARGEST_REQUEST = 32_000_000
# Listed, because Windows' registry can give a script the wrong type.
_ASSETS = {
    "index.html": "text/html",
    "workbench.js": "text/javascript",
    "workbench.css": "text/css",
    "icon.svg": "image/svg+xml",
    "licences.txt": "text/plain",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
# The editor adds one style element, which the nonce admits.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'nonce-{nonce}'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)


def application(session: Session, token: str, port: int) -> ASGIApp:
    """Everything is served under `/token/`."""
    static = resources.files("tariffdsl.workbench") / "static"
    # One request at a time, so that nothing comes between a save's comparison and its write.
    turn = threading.Lock()

    def asset(request: HttpRequest) -> Response:
        name = request.path_params["name"] or "index.html"
        if name not in _ASSETS:
            return PlainTextResponse("Not found.", 404)
        content = (static / name).read_bytes()
        if name == "index.html":
            content = content.replace(b"{nonce}", request.scope["nonce"].encode())
        return Response(content, media_type=_ASSETS[name])

    def answer(action: str, body: bytes) -> Response:
        try:
            fields = json.loads(body)
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            return _json({"error": "the request is not a JSON object"}, 400)
        try:
            with turn:
                return _json(ACTIONS[action](session, PageRequest(fields)))
        except TariffError as error:
            return _json({"error": str(error)}, 422)
        except OSError as error:
            return _json({"error": f"{error.filename}: {error.strerror}"}, 422)

    async def act(request: HttpRequest) -> Response:
        action, body = request.path_params["action"], bytearray()
        if action not in ACTIONS:
            return PlainTextResponse("Not found.", 404)
        async for chunk in request.stream():
            body += chunk
            if len(body) > _LARGEST_REQUEST:
                return _json({"error": "the request is too large"}, 413)
        return await run_in_threadpool(answer, action, bytes(body))

    routes = [
        Route(f"/{token}/api/{{action}}", act, methods=["POST"]),
        Route(f"/{token}/{{name:path}}", asset),
    ]
    return _Guard(Starlette(routes=routes), token, port)


def _json(value: object, status: int = 200) -> Response:
    # ASCII, since a browser's text may hold half a character.
    return Response(json.dumps(value), status, media_type="application/json")


class _Guard:
    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token.encode()
        self._hosts = {
            name if port == 80 else f"{name}:{port}" for name in ("127.0.0.1", "localhost")
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["nonce"] = secrets.token_urlsafe(16)
        policy = {"Content-Security-Policy": _POLICY.format(nonce=scope["nonce"])}

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS | policy)
            await send(message)

        refusal = self._refusal(scope)
        app = PlainTextResponse(refusal, 403) if refusal else self._app
        await app(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if host not in self._hosts:
            return "The workbench answers only at the address that tariffc serve printed."
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "The workbench answers only its own page."
        token = scope["path"].removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(token.encode(errors="replace"), self._token):
            return "Open the whole address that tariffc serve printed. It is new on each run."
        return None
