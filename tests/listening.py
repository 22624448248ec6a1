"""A listener for callbacks, on 127.0.0.1."""

import base64
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "whsec_" + base64.b64encode(bytes(range(40, 72))).decode()


class Hook(BaseHTTPRequestHandler):
    """Each path gives the `answers` that are listed for it, and then 204."""

    def do_POST(self):
        listener, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        answer = listener.answers[self.path].pop(0) if listener.answers[self.path] else 204
        listener.seen[self.path].append((body, dict(self.headers)))
        if answer == "hang":
            listener.closing.wait()
        elif answer != "close":
            self.send_response_only(answer)
            self.send_header("Location", "/hooks/redirected")
            self.end_headers()

    do_GET = do_POST  # noqa: N815


class Listener(ThreadingHTTPServer):
    """It has its port at once, and refuses connections until it is opened."""

    request_queue_size = 32

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Hook, bind_and_activate=False)
        self.server_bind()
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.answers, self.seen, self.closing = defaultdict(list), defaultdict(list), threading.Event()
        self._thread = threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True)

    def open(self):
        self.server_activate()
        self._thread.start()

    def __exit__(self, *_):
        self.closing.set()
        if self._thread.is_alive():
            self.shutdown()
        self.server_close()
