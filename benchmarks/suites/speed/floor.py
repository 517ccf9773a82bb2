"""The floor: a gRPC server that does nothing but sync one SQLite row for each call."""

import contextlib
import os
import sqlite3
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc

PAYLOAD = bytes(200)


@contextlib.contextmanager
def floor_pair(folder: Path) -> Iterator[Callable[[], None]]:
    """A function that makes two such calls, to a server in another process."""
    command = [sys.executable, "-m", __name__, str(folder / "floor.db")]
    env = os.environ | {"GRPC_POLL_STRATEGY": "all"}  # As in our server.
    with subprocess.Popen(
        command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as server:
        assert server.stdout
        address = f"127.0.0.1:{int(server.stdout.readline())}"
        with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
            call = channel.unary_unary("/floor/Store")

            def pair() -> None:
                call(PAYLOAD)
                call(PAYLOAD)

            yield pair


def _serve(db: str) -> None:
    connection = sqlite3.connect(db, isolation_level=None, check_same_thread=False)
    connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE rows (data)")
    lock = threading.Lock()

    def store(request: bytes, _: object) -> bytes:
        with lock:
            connection.execute("INSERT INTO rows VALUES (?)", (request,))
        return request

    handler = grpc.method_handlers_generic_handler(
        "floor", {"Store": grpc.unary_unary_rpc_method_handler(store)}
    )
    server = grpc.server(ThreadPoolExecutor(4), [handler])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    print(port, flush=True)
    sys.stdin.read()
    server.stop(None)


if __name__ == "__main__":
    _serve(sys.argv[1])
