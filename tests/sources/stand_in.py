"""An agency's web server on loopback, which can send a file, page as Socrata does, or misbehave.

with StandIn() as agency:
    settings.PORTAL_PRIVATE_HOSTS = [agency.host]
    url = agency.serve("/counts.csv", b"location,date,count\\n...")
    url = agency.serve("/resource/abcd-1234.json", Socrata(rows, cap=1000))
"""

import csv
import io
import json
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: Message
    body: bytes


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)


@dataclass
class Raw:
    """Bytes that are sent as they are, with a pause before each piece. Then the connection is closed."""

    pieces: list
    pause: float = 0


def redirect(url):
    return Reply(status=302, headers={"Location": url})


@dataclass
class Socrata:
    """A data set, from rows as dicts. `ignores` names the parameters that it does not understand."""

    rows: list
    cap: int = 50_000
    ignores: tuple = ()
    modified: str = "Wed, 11 Nov 2026 17:00:00 GMT"
    sends_headers: bool = True

    def __call__(self, request):
        query = {name: value for name, value in request.query.items() if name not in self.ignores}
        rows = self.rows
        names = list(dict.fromkeys(name for row in rows for name in row))
        if "$where" in query:
            name, _, value = query["$where"].partition("=")
            rows = [row for row in rows if row.get(name.strip()) == value.strip(" '")]
        if "$select" in query:
            if unknown := set(query["$select"].split(",")) - set(names):
                return Reply(json.dumps({"message": f"No such column: {min(unknown)}"}).encode(), 400)
            names = query["$select"].split(",")
        limit = self.cap if "$limit" in self.ignores else min(int(query.get("$limit", 1000)), self.cap)
        page = rows[int(query.get("$offset", 0)) :][:limit]

        headers = {"X-SODA2-Fields": json.dumps(names), "X-SODA2-Truth-Last-Modified": self.modified}
        if request.path.endswith(".csv"):
            text = io.StringIO()
            writer = csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n")
            writer.writerows([names, *([row.get(name) for name in names] for row in page)])
            body = text.getvalue()
        else:
            body = json.dumps([{name: row[name] for name in names if row.get(name)} for row in page])
        return Reply(body.encode(), headers=headers if self.sends_headers else {})


class _Handler(BaseHTTPRequestHandler):
    def answer(self):
        stand_in = self.server.stand_in
        parts = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(self.command, parts.path, dict(parse_qsl(parts.query)), self.headers, body)
        stand_in.requests.append(request)
        reply = stand_in.replies.get(parts.path, Reply(status=404))
        if callable(reply):
            reply = reply(request)
        if isinstance(reply, bytes):
            reply = Reply(reply)
        with suppress(OSError):
            if isinstance(reply, Raw):
                for piece in reply.pieces:
                    if stand_in.stopped.wait(reply.pause):
                        break
                    self.wfile.write(piece)
                return
            self.send_response(reply.status)
            for name, value in {"Content-Length": len(reply.body), **reply.headers}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(reply.body)

    do_GET = do_POST = answer

    def log_message(self, *arguments):
        pass


class StandIn:
    def __init__(self, tls_context=None):
        self.replies = {}
        self.requests = []
        self.stopped = threading.Event()
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self.server.stand_in = self
        if tls_context:
            self.server.socket = tls_context.wrap_socket(self.server.socket, server_side=True)
        self.port = self.server.server_port
        self.host = f"127.0.0.1:{self.port}"
        self.url = f"{'https' if tls_context else 'http'}://{self.host}"

    def serve(self, path, reply):
        """Answer at the path with bytes, a Reply, a Raw, or a function of the request. Return its address."""
        self.replies[path] = reply
        return self.url + path

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *error):
        self.stopped.set()
        self.server.shutdown()
        self.server.server_close()
