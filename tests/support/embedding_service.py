"""An OpenAI-compatible embeddings service on loopback, whose failures a test can script."""

import json
import threading
import time
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

KEY = "sk-not-for-callers"


def embed(text):
    """The sum of a fixed random vector per word."""
    words = (np.random.default_rng(zlib.crc32(word.encode())) for word in text.split())
    return sum(word.normal(size=16) for word in words).astype(np.float32)


class Service(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/v1"
        self.batches, self.times = [], []
        self.script = []
        """For each coming request: None to answer it, or (status, headers, body)."""
        self.refuse = lambda request: None
        """Judges each request that the script lets through, and returns as the script holds."""
        self.arrange = lambda data: data[::-1]  # Out of order, as the API allows.
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    @property
    def texts(self):
        return [text for batch in self.batches for text in batch]

    def section(self, settings=""):
        return (
            f'[backends.model]\nkind = "embeddings"\nurl = "{self.url}"\nmodel = "small"\n'
            f'api_key = "{KEY}"\n{settings}\n'
        )

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        texts = request["input"]
        self.server.times.append(time.monotonic())
        reply = self.server.script.pop(0) if self.server.script else None
        if (self.path, self.headers["Authorization"]) != ("/v1/embeddings", f"Bearer {KEY}"):
            reply = (401, {}, {})
        if (reply := reply or self.server.refuse(request)) is None:
            self.server.batches.append(texts)
            data = [{"index": i, "embedding": embed(text).tolist()} for i, text in enumerate(texts)]
            reply = (200, {}, {"data": self.server.arrange(data)})
        status, headers, body = reply
        content = json.dumps(body).encode()
        self.send_response(status)
        for header in (headers | {"Content-Length": len(content)}).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass
