"""A file server on the loopback address, which can break off and resume."""

import contextlib
import http.server
import threading
import urllib.parse


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        if server.stand_in:
            status, body = server.stand_in
            self.send_response(status)
            self.end_headers()
            return self.wfile.write(body)
        if not (path := server.folder / urllib.parse.unquote(self.path[1:])).is_file():
            return self.send_error(404)
        content, byte_range = path.read_bytes(), server.takes_ranges and self.headers["Range"]
        server.starts.append(start := int(byte_range[6:-1]) if byte_range else 0)
        self.send_response(206 if byte_range else 200)
        self.send_header("Content-Length", str(len(content) - start))
        if byte_range:
            self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        self.end_headers()
        return self.wfile.write(content[start:][: server.most_bytes])

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def serving(folder):
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.address = folder, f"http://127.0.0.1:{server.server_port}"
        server.most_bytes, server.takes_ranges, server.starts = None, True, []
        server.stand_in = None  # a status and a body to send in place of any file
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
