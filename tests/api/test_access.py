import http.client
import ssl
import subprocess

import pytest

import asktell
from asktell_server import errors
from asktell_server.api.listening import Door, check_door
from tests.api.transports import fetch
from tests.harness import BOWL
from tests.servers import Server, command
from tests.support import need_program


def certificate(folder, name):
    files = folder / f"{name}.pem", folder / f"{name}.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=asktell"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", files[0], "-keyout", files[1]]
    subprocess.run([need_program("openssl"), *request.split(), *names], check=True, capture_output=True)
    return files


def test_both_ports_speak_tls_and_a_client_trusts_only_what_it_is_told_to(tmp_path, monkeypatch):
    monkeypatch.setattr("asktell._interface.client.FIRST_CONTACT_SECONDS", 1)
    (trusted, key), (other, _) = certificate(tmp_path, "ours"), certificate(tmp_path, "other")
    with Server(tmp_path / "store.db", "--tls-cert", trusted, "--tls-key", key) as server:
        assert (
            command("status", "--json", "--server", server.address, env={"ASKTELL_TLS": str(trusted)}).stdout
            == "[]\n"
        )
        for tls, message in [
            (False, "if the server uses TLS"),
            (other, "(?i)certificate|handshake"),
            (True, "(?i)certificate|handshake"),
        ]:
            with pytest.raises(asktell.Unavailable, match=message):
                asktell.connect(server.address, tls=tls)
        https = http.client.HTTPSConnection(
            "127.0.0.1", int(server.http_port), context=ssl.create_default_context(cafile=trusted)
        )
        https.request("GET", "/data/sessions")
        assert https.getresponse().status == 200
        https.close()
        with pytest.raises((OSError, http.client.HTTPException)):
            fetch(server, "GET", "/")


def test_a_key_that_does_not_fit_is_named(tmp_path):
    (ours, _), (_, other) = certificate(tmp_path, "ours"), certificate(tmp_path, "other")
    with pytest.raises(errors.Invalid, match="not a PEM certificate and its unencrypted key"):
        check_door(Door("127.0.0.1", "", ours, other), allow_anonymous=False)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1"])
def test_listening_beyond_loopback_needs_a_token_or_a_flag(host):
    with pytest.raises(errors.Invalid, match="ASKTELL_TOKEN, or pass --allow-anonymous"):
        check_door(Door(host), allow_anonymous=False)
    check_door(Door(host), allow_anonymous=True)
    check_door(Door(host, "sesame"), allow_anonymous=False)


@pytest.mark.parametrize("path", ["/", "/data/sessions", "/metrics"])
def test_a_foreign_page_can_read_nothing(shared_server, path):
    assert (
        fetch(shared_server, "GET", path, headers={"Host": f"localhost:{shared_server.http_port}"})[0] == 200
    )
    for headers in ({"Host": "rebound.example"}, {"Origin": "http://127.0.0.1:1"}):
        assert fetch(shared_server, "GET", path, headers=headers)[0] == 403


def test_metrics_and_logs_tell_what_happens_and_never_the_token(tmp_path):
    with Server(tmp_path / "store.db", "--log-level", "debug", env={"ASKTELL_TOKEN": "sesame"}) as server:
        with asktell.connect(server.address, "sesame") as client:
            (session := client.create_session('my "part"', **BOWL)).ask(3)
            with pytest.raises(asktell.NotFound):
                session.tell(9, {"f": 1})
        assert fetch(server, "GET", "/metrics")[0] == 401
        lines = (
            fetch(server, "GET", "/metrics", headers={"Authorization": "Bearer sesame"})[1]
            .decode()
            .splitlines()
        )
        assert {
            'asktell_calls_total{code="OK",method="Ask"} 1.0',
            'asktell_calls_total{code="NOT_FOUND",method="Tell"} 1.0',
            'asktell_call_seconds_count{method="Ask"} 1.0',
            'asktell_trials{session="my \\"part\\"",state="running"} 3.0',
            "asktell_store_up 1.0",
        } <= set(lines)
        assert (
            "created session" in server.log
            and "Tell was refused" in server.log
            and "sesame" not in server.log
        )
