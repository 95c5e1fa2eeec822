"""Servers on this machine: one with files for downloads, and a meeting place for ranks."""

import hashlib
import socket
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

from wavemend.download import Remote


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        asked = int(self.headers["Range"].removeprefix("bytes=").removesuffix("-"))
        server.offsets.append(asked)
        server.user_agent = self.headers["User-Agent"]
        body = server.content[asked if server.ranges else 0 :]
        self.send_response(206 if server.ranges else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        with suppress(ConnectionError):  # A client may want the headers alone.
            self.wfile.write(body[: server.hang_up_after])

    def log_message(self, *args):
        pass


class Server(HTTPServer):
    ranges = True
    hang_up_after = None

    def offer(self, content):
        self.content, self.offsets = content, []
        checksum = f"md5:{hashlib.md5(content).hexdigest()}"
        return Remote(f"http://127.0.0.1:{self.server_port}/file", len(content), checksum)


@contextmanager
def serving(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Server(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def rendezvous():
    """The environment that joins ranks on a free port of the loopback interface."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    return {
        "MASTER_ADDR": "127.0.0.1",
        "MASTER_PORT": str(port),
        "GLOO_SOCKET_IFNAME": socket.if_nameindex()[0][1],
    }
