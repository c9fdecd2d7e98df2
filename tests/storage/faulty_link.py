"""A loopback proxy in front of the S3 server, which records requests and injects faults."""

import threading
import time
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PIECE_BYTES = 2**16


class FaultyLink(ThreadingHTTPServer):
    """`fault(method, path)` says what becomes of a request.

    It gives None, `down`, `silent`, `answer lost`, `no conditions`, or the status and the code of
    a refusal. Each piece of an upload takes `seconds_per_piece`.
    """

    request_queue_size = 64

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.target, self.requests, self.fault = port, [], lambda *_: None
        self.seconds_per_piece, self.closed = 0, threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.closed.set()
        self.shutdown()
        self.server_close()


class _Relay(BaseHTTPRequestHandler):
    def relay(self):
        body = self.receive(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((self.command, self.path))
        fault = self.server.fault(self.command, self.path)
        if fault == "silent":
            self.server.closed.wait()
        if fault in ("down", "silent"):
            return
        if isinstance(fault, tuple):
            self.refuse(*fault)
            return
        connection = HTTPConnection("127.0.0.1", self.server.target)
        connection.request(self.command, self.path, body, dict(self.headers))
        answer = connection.getresponse()
        content = answer.read()
        connection.close()
        status = 200 if fault == "no conditions" else 503 if fault else answer.status
        self.send_response_only(status)
        for name, value in answer.getheaders():
            if name.lower() != "transfer-encoding":
                self.send_header(name, value)
        if fault == "no conditions":
            self.send_header("ETag", '"any"')
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(content)

    def receive(self, size):
        pieces = []
        for start in range(0, size, PIECE_BYTES):
            time.sleep(self.server.seconds_per_piece)
            pieces.append(self.rfile.read(min(PIECE_BYTES, size - start)))
        return b"".join(pieces)

    def refuse(self, status, code):
        self.send_response_only(status)
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(f"<Error><Code>{code}</Code></Error>".encode())

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay
