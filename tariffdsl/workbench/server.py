"""Runs the workbench on this computer's loopback address."""

import secrets
import socket
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

import uvicorn

from tariffdsl.base.errors import InputError
from tariffdsl.workbench.app import application
from tariffdsl.workbench.folder import BookFolder
from tariffdsl.workbench.session import Session


class Workbench:
    """It listens from the moment it is made, so `url` can be opened before `run` begins."""

    def __init__(self, book: str, port: int = 0, home: Path | None = None) -> None:
        session = Session(BookFolder.open(book), home or Path.cwd())
        try:
            self._socket = socket.create_server(("127.0.0.1", port))
        except OSError:
            raise InputError(f"port {port} is not free; choose another, or leave it out") from None
        # Replies are written in two parts, and the second would wait 40 ms for the first's receipt.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        token, (host, port) = secrets.token_urlsafe(24), self._socket.getsockname()
        self.url = f"http://{host}:{port}/{token}/"
        config = uvicorn.Config(
            application(session, token, port),
            log_level="warning",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=5,
        )
        self._server = uvicorn.Server(config)

    def run(self, open_browser: bool = False) -> None:
        """Until Ctrl+C, or `stop`."""
        if open_browser:  # some browsers don't return until they are closed
            threading.Thread(target=webbrowser.open, args=[self.url], daemon=True).start()
        with self._socket, suppress(KeyboardInterrupt):
            self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True
