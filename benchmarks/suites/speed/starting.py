"""What the command costs before it does anything."""

import os
import resource
import statistics
import subprocess
import sys

import asktell
from benchmarks.suites.speed.measuring import DEFINITION, ratio, scratch
from tests.servers import ASKTELL, Server

ROUNDS = 15
FLOOR = "importing grpc and protobuf"


def start_up() -> None:
    """CPU time of one command against a running server, with compiled modules as after an install."""
    with scratch() as folder, Server(folder / "store.db") as server:
        with asktell.connect(server.address) as client:
            client.create_session("s", **DEFINITION)
        environment = os.environ | {"PYTHONPYCACHEPREFIX": str(folder), "PYTHONDONTWRITEBYTECODE": ""}
        commands = {
            FLOOR: [sys.executable, "-c", "import grpc, google.protobuf"],
            "asktell ask": [*ASKTELL, "ask", "s", "--server", server.address],
            "asktell tell": [*ASKTELL, "tell", "s", "1", "f=1", "--server", server.address],
        }

        def cpu_seconds(command: list[str]) -> float:
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            subprocess.run(command, env=environment, check=True, capture_output=True)
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

        # The first round compiles.
        rounds = [[cpu_seconds(command) for command in commands.values()] for _ in range(ROUNDS + 1)][1:]
    times = dict(zip(commands, map(list, zip(*rounds, strict=True)), strict=True))
    for name, seconds in times.items():
        milliseconds = 1000 * statistics.median(seconds)
        print(f"{name:30}{milliseconds:6.0f} ms  {ratio(seconds, times[FLOOR]):.2f} times the floor")
