"""Modbus TCP servers that answer any read of 16 registers with noisy floats, at the least cost possible.

A slow simulator would flatter the service, by hiding its own cost behind the wait for each answer.
"""

import random
import selectors
import socket
import struct
import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def responders(count):
    """Gives their ports."""
    with subprocess.Popen([sys.executable, __file__, str(count)], stdout=subprocess.PIPE) as process:
        try:
            yield [int(port) for port in process.stdout.readline().split()]
        finally:
            process.kill()


def serve(count):
    noise = random.Random(1)
    bodies = [struct.pack(">BB8f", 4, 32, *(noise.gauss(1000, 1) for _ in range(8))) for _ in range(100_003)]
    waiting, servers = (
        selectors.DefaultSelector(),
        [socket.create_server(("127.0.0.1", 0)) for _ in range(count)],
    )
    for server in servers:
        waiting.register(server, selectors.EVENT_READ, True)
    print(*(server.getsockname()[1] for server in servers), flush=True)
    while True:
        for key, _ in waiting.select():
            if key.data:
                waiting.register(key.fileobj.accept()[0], selectors.EVENT_READ, False)
                continue
            try:
                if not (request := key.fileobj.recv(12)):
                    raise ConnectionError
                key.fileobj.send(request[:4] + b"\x00\x23" + request[6:7] + noise.choice(bodies))
            except ConnectionError:
                waiting.unregister(key.fileobj).fileobj.close()


if __name__ == "__main__":
    serve(int(sys.argv[1]))
