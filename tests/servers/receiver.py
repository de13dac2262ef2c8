"""A loopback stand-in for a webhook, Slack or PagerDuty."""

import json
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.servers import free_port

SECRET = "s3cr3t-path"
HANG = "hang"


@dataclass
class Post:
    time: float
    status: object
    headers: dict
    body: dict


class Receiver:
    """Answers with the statuses in `script` and then with `status`. It is down outside `with`.

    An answer is a status, a status with headers and a body, or HANG.
    """

    def __init__(self, *script, status=200, delay=0):
        self.script, self.status, self.posts = list(script), status, []
        self.delay = delay
        self._port = free_port()
        self.url = f"http://127.0.0.1:{self._port}/{SECRET}"

    @property
    def accepted(self):
        return [post.body for post in self.posts if post.status in (200, 202)]

    def __enter__(self):
        receiver, self._closed = self, threading.Event()

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                answer = receiver.script.pop(0) if receiver.script else receiver.status
                status, headers, text = answer if isinstance(answer, tuple) else (answer, {}, "")
                receiver.posts.append(Post(time.time(), status, dict(self.headers), body))
                if status == HANG:
                    receiver._closed.wait()
                    return
                time.sleep(receiver.delay)
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(text.encode())

            def log_message(self, *_):
                """The tests read `posts` instead."""

        self._server = ThreadingHTTPServer(("127.0.0.1", self._port), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._server.shutdown()
        self._server.server_close()
