"""api.py CERTIFICATE KEY TOKEN_FILE

An API on loopback that wants the token. It prints its port.
"""

import ssl
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

certificate, key, token_file = sys.argv[1:]
token = Path(token_file).read_text().strip()


class Api(BaseHTTPRequestHandler):
    def answer(self) -> None:
        is_known = self.headers["Authorization"] == f"Bearer {token}"
        body = f"{self.command} {self.path}: the token is {'right' if is_known else 'wrong'}\n".encode()
        self.send_response_only(200 if is_known else 401)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_DELETE = answer


tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain(certificate, key)
server = HTTPServer(("127.0.0.1", 0), Api)
server.socket = tls.wrap_socket(server.socket, server_side=True)
print(server.server_port, flush=True)
server.serve_forever()
