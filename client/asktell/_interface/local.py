"""A private server in a child process, for work on a file with no server to set up."""

import contextlib
import json
import logging
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from asktell._types.errors import ServerError

log = logging.getLogger("asktell")

SERVER_COMMAND = (sys.executable, "-P", "-m", "asktell_server")
"""With -P, a user's random.py in the current folder is not taken for the standard library's."""
STOP_SECONDS = 10.0


def detached() -> dict[str, Any]:
    """Popen's arguments for a child that Ctrl-C at the terminal does not reach."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


class LocalServer:
    """It listens on loopback with a token of its own, and ends when this process does."""

    def __init__(self, db: str | None, http_port: int | None = None) -> None:
        self._http_port, self.url = http_port, ""
        self.token = secrets.token_urlsafe(24)
        self._folder = Path(tempfile.mkdtemp(prefix="asktell-")) if db is None else None
        if self._folder:
            db = str(self._folder / "asktell.db")
        assert db is not None
        self.db = db if "://" in db or db in ("", ":memory:") else str(Path(db).expanduser().absolute())
        self._owner = os.getpid()
        self.address = self._start()

    def revive(self) -> str:
        """Starts it again if it was killed. Returns its address."""
        if os.getpid() == self._owner and self._process.poll() is not None:
            log.warning("the local server was ended from outside; starting it again")
            self._close_pipes()
            self.address = self._start()
        return self.address

    def stop(self) -> None:
        if os.getpid() != self._owner:
            return
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(b"\n")
        self._close_pipes()
        try:
            self._process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _start(self) -> str:
        http = "--no-http" if self._http_port is None else f"--http-port={self._http_port}"
        arguments = [f"--db={self.db}", "--port=0", http, f"--parent={self._owner}"]
        self._process = subprocess.Popen(
            [*SERVER_COMMAND, *arguments, *(["--temporary"] if self._folder else [])],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "ASKTELL_TOKEN": self.token},
            **detached(),
        )
        assert self._process.stdout
        # Start-up hooks in the environment may print too.
        greeting = json.loads(next((line for line in self._process.stdout if line.startswith(b'{"')), b"{}"))
        if "address" not in greeting:
            self.stop()
            raise ServerError(
                greeting.get("error", f"the local server ended with code {self._process.returncode}")
            )
        if url := greeting["url"]:
            self.url, self._http_port = (
                url,
                int(url.rpartition(":")[2]),
            )  # A page that is open survives a restart.
        return str(greeting["address"])

    def _close_pipes(self) -> None:
        for pipe in (self._process.stdin, self._process.stdout):
            if pipe:
                pipe.close()
