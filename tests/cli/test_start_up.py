from tests.harness import BOWL
from tests.servers import command

SLOW = {
    "numpy",
    "scipy",
    "rich",
    "psutil",
    "plotly",
    "openpyxl",
    "asktell_server",
    "asktell._interface.local",
}


def test_ask_and_tell_load_nothing_slow_that_they_do_not_need(client, shared_server):
    client.create_session("s", **BOWL)
    for arguments in (["ask", "s"], ["tell", "s", 1, "f=1"]):
        done = command(*arguments, "--server", shared_server.address, env={"PYTHONPROFILEIMPORTTIME": "1"})
        loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
        assert "grpc" in loaded and not loaded & SLOW
