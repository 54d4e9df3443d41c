"""Stands in for a chat service: appends the body of each delivery to a file."""

import re
import socket


def receive(connection: socket.socket) -> bytes:
    stream = connection.makefile("rb")
    head = b"".join(iter(stream.readline, b"\r\n"))
    length = re.search(rb"(?i)content-length: (\d+)", head)
    return stream.read(int(length[1])) if length else b""


server = socket.create_server(("127.0.0.1", 9000))
while True:
    with server.accept()[0] as client, open("/var/lib/deliveries", "ab") as deliveries:
        deliveries.write(receive(client) + b"\n")
        deliveries.flush()
        client.sendall(b"HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n")
