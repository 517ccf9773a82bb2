import os

import hypothesis
import pytest

import asktell
from asktell_server.store import columns
from tests.harness import Harness
from tests.postgres import Postgres
from tests.servers import Server

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")

for name in ("ASKTELL_SERVER", "ASKTELL_TOKEN"):
    os.environ.pop(name, None)


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as postgres:
        yield postgres


@pytest.fixture(scope="session")
def reused_database(postgres):
    return postgres.new_database()


@pytest.fixture(params=["sqlite", "postgres"])
def location(request, tmp_path):
    """Where an empty store of each kind can be opened."""
    if request.param == "sqlite":
        return tmp_path / "store.db"
    url = request.getfixturevalue("reused_database")
    request.getfixturevalue("postgres").execute("DROP SCHEMA IF EXISTS asktell CASCADE", url)
    return url


@pytest.fixture
def harness(tmp_path):
    with Harness(tmp_path / "store.db") as harness:
        yield harness


@pytest.fixture
def server(tmp_path):
    """A real server for one test alone, which may kill it."""
    with Server(tmp_path / "store.db") as server:
        yield server


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("shared") / "store.db") as server:
        yield server


@pytest.fixture
def client(shared_server):
    """A client of a real server that has no sessions."""
    with asktell.connect(shared_server.address) as client:
        for status in client.sessions():
            client.session(status.name).delete()
        yield client


@pytest.fixture
def outputs_read(monkeypatch):
    """The text of each stored output that this process reads from now on."""
    texts, read = [], columns._quick_output
    monkeypatch.setattr(columns, "_quick_output", lambda text: texts.append(text) or read(text))
    return texts
