"""Serving the panel on loopback, to its own page and to nothing else."""

import json
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path

from wattle_sim.errors import WattleError
from wattle_sim.simulator.web.desk import Desk

_STATIC = Path(__file__).with_name("static")
_FILES = {
    "/": ("panel.html", "text/html"),
    "/panel.css": ("panel.css", "text/css"),
    "/panel.js": ("panel.js", "text/javascript"),
    "/chart.js": ("chart.js", "text/javascript"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
}
_MOST_BODY_BYTES = 4096
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class PanelServer(socketserver.ThreadingTCPServer):
    """Takes its port at once, and answers while `serving`. HTTPServer would look its own name up in DNS."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 32
    desk: Desk

    def __init__(self, port: int) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise WattleError(f"--web-port {port}: {error.strerror}; leave it out for a free port") from None
        port = self.server_address[1]
        self.address = f"http://127.0.0.1:{port}/"
        suffixes = {f":{port}", *([""] if port == 80 else [])}
        self.hosts = {name + suffix for name in ("127.0.0.1", "localhost") for suffix in suffixes}

    @contextmanager
    def serving(self, desk: Desk) -> Iterator[None]:
        self.desk = desk
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield
        finally:
            self.shutdown()
            desk.close()


class _Handler(BaseHTTPRequestHandler):
    server: PanelServer
    timeout = 10

    def handle(self) -> None:
        with suppress(ConnectionError):  # the tab was closed
            super().handle()

    def log_message(self, format: str, *args: object) -> None:
        pass

    def _is_ours(self) -> bool:
        """Any site can make a browser call a loopback port, or point a name of its own at one."""
        host = self.headers.get("Host", "").lower()
        follows_link = self.path == "/" and self.headers.get("Sec-Fetch-Dest") == "document"
        if (
            host in self.server.hosts
            and self.headers.get("Origin", f"http://{host}") == f"http://{host}"
            and (follows_link or self.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin"))
        ):
            return True
        self._refuse(HTTPStatus.FORBIDDEN, f"this panel answers only its own page, {self.server.address}")
        return False

    def do_GET(self) -> None:
        if not self._is_ours():
            return
        path = self.path.partition("?")[0]
        if path in _FILES:
            name, kind = _FILES[path]
            self._send(HTTPStatus.OK, kind, (_STATIC / name).read_bytes())
        elif path == "/state":
            self._answer(None)
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")

    def do_POST(self) -> None:
        if not self._is_ours():
            return
        length = self.headers.get("Content-Length", "")
        if self.path != "/act":
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")
        elif self.headers.get_content_type() != "application/json":  # which no form can send
            self._refuse(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "expected JSON")
        elif not (length.isdecimal() and len(length) < 9 and int(length) <= _MOST_BODY_BYTES):
            self._refuse(HTTPStatus.BAD_REQUEST, f"expected a Content-Length of up to {_MOST_BODY_BYTES}")
        else:
            self._answer(self.rfile.read(int(length)))

    def _answer(self, request: bytes | None) -> None:
        try:
            state = self.server.desk.answer(request)
        except WattleError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        else:
            self._send(HTTPStatus.OK, "application/json", json.dumps(state).encode())

    def _refuse(self, status: HTTPStatus, reason: str) -> None:
        self._send(status, "application/json", json.dumps({"error": reason}).encode())

    def _send(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        for name, value in {
            "Content-Type": f"{kind}; charset=utf-8",
            "Content-Length": len(body),
            **_HEADERS,
        }.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)
