"""Copies one session into a store of its own, to be handed over."""

import contextlib
import gzip
import hashlib
import tempfile
from pathlib import Path

from asktell_server.errors import Conflict, Invalid, StoreFull, quoted
from asktell_server.limits import MAX_PAGE_BYTES
from asktell_server.sessions.calls import telling
from asktell_server.sessions.catalogue import Catalogue
from asktell_server.store.opening import open_store
from asktell_server.store.records import TrialState
from asktell_server.store.transaction import Store


class Copier:
    """Keeps the last copy until its last page has been fetched. A token is its hash, and an offset."""

    def __init__(self, store: Store, catalogue: Catalogue) -> None:
        self._store, self._catalogue = store, catalogue
        self._last = ("", "", b"")

    def page(self, name: str, token: str, now: float) -> tuple[bytes, str]:
        wanted, _, offset = token.partition(":")
        if token and not (offset.isascii() and offset.isdigit() and len(offset) <= 12):
            raise Invalid(f"page token {quoted(token)} is not one that this server gave")
        of, digest, data = self._last
        if (of, digest) != (name, wanted) or not token:
            data = self._copy(name, now)
            digest = hashlib.sha256(data).hexdigest()[:16]
        if token and digest != wanted:
            raise Conflict(
                f"session {quoted(name)} has changed since the first page of its copy; start again"
            )
        end = int(offset or 0) + MAX_PAGE_BYTES
        self._last = (name, digest, data) if end < len(data) else ("", "", b"")
        return data[end - MAX_PAGE_BYTES : end], f"{digest}:{end}" if end < len(data) else ""

    def _copy(self, name: str, now: float) -> bytes:
        try:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "copy.db"
                with contextlib.closing(open_store(str(path))) as copy, copy.write() as new:
                    with self._store.read() as old:
                        new.copy_from(old, self._catalogue.find(old, name).id)
                    session = Catalogue().open(new, name)
                    # Their workers will report to the original.
                    if running := list(new.trials(session.id, TrialState.RUNNING)):
                        telling.release(
                            session, [telling.TrialRef(t.id) for t in running], "", False, "", now
                        )
                return gzip.compress(path.read_bytes(), compresslevel=1, mtime=0)
        except OSError as error:
            raise StoreFull(f"the server cannot make a copy in its temporary folder: {error}") from None
