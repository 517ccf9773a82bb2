"""Every query that the sessions need, in SQL that is not particular to one database."""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from asktell_server.store.columns import (
    PROGRESS,
    design_key,
    design_text,
    dumps,
    loads,
    output_text,
    progress_columns,
    read_design,
    read_output,
    read_session,
    read_trial,
)
from asktell_server.store.records import (
    AttemptEnd,
    AttemptRecord,
    Proposal,
    SessionRecord,
    TrialGroup,
    TrialRecord,
    TrialState,
)
from asktell_server.values import Design

ALL = 2**31 - 1
CHUNK, CHUNK_BYTES = 1000, 2_000_000
"""The most rows that are read at a time, and the most text in their outputs, beyond one row's."""
FEW = 8
MOST_PARAMETERS = 500

_COUNTERS = SessionRecord.__struct_fields__[4:]
"""The columns that change in a session's life."""
_SESSION = f"id, name, uid, created, {', '.join(_COUNTERS)}"
_SAVE_SESSION = f"UPDATE sessions SET {' = ?, '.join(_COUNTERS)} = ? WHERE id = ?"
_TRIAL = ", ".join(TrialRecord.__struct_fields__)
_ADD_TRIAL = (
    f"INSERT INTO trials (session_id, id, design, design_key, {', '.join(PROGRESS)})"
    f" VALUES (?, ?, ?, ?{', ?' * len(PROGRESS)})"
)
_SAVE_TRIAL = f"UPDATE trials SET {' = ?, '.join(PROGRESS)} = ? WHERE session_id = ? AND id = ?"
_OWNED_TABLES = ("definitions", "states", "trials", "attempts", "proposals", "replies", "logs")
_FINISHED = "state IN ('completed', 'failed')"


class Connection(Protocol):
    def execute(self, sql: str, parameters: Sequence[Any] = ..., /) -> Any: ...
    def executemany(self, sql: str, parameters: Iterable[Sequence[Any]], /) -> Any: ...


class Store(Protocol):
    name: str
    """For messages. It holds no password."""
    outages: int
    """Rises whenever the store turns out to have been out of reach."""

    def read(self) -> AbstractContextManager["Transaction"]:
        """A consistent view, which holds up no writer."""

    def write(self) -> AbstractContextManager["Transaction"]:
        """Changes that are on disk when the block ends, or undone if it raises."""

    def resume_numbering(self) -> None: ...

    def close(self) -> None: ...


class Transaction:
    def __init__(self, connection: Connection, lock: Callable[[str], None] | None = None) -> None:
        """`lock` keeps other writers from a session, where the database lets several write at once."""
        self._lock = lock
        self._execute = connection.execute
        self._execute_many = connection.executemany

    def undo(self) -> None:
        """Takes back all that was changed. Nothing may follow."""
        self._execute("ROLLBACK")

    def copy_from(self, other: "Transaction", session_id: int | None = None) -> None:
        """All sessions, or that one."""
        for table in ("sessions", *_OWNED_TABLES):
            owner = "id" if table == "sessions" else "session_id"
            only = "" if session_id is None else f" WHERE {owner} = {session_id:d}"
            rows = other._execute(f"SELECT * FROM {table}{only}")
            columns = [column[0] for column in rows.description]
            sql = f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
            while chunk := rows.fetchmany(CHUNK):
                self._execute_many(sql, chunk)

    # Sessions

    def session(self, name: str) -> SessionRecord | None:
        if self._lock:
            self._lock(name)
        row = self._execute(f"SELECT {_SESSION} FROM sessions WHERE name = ?", (name,)).fetchone()
        return None if row is None else read_session(row)

    def sessions(self, after: int = 0, limit: int = ALL) -> list[SessionRecord]:
        rows = self._execute(
            f"SELECT {_SESSION} FROM sessions WHERE id > ? ORDER BY id LIMIT ?", (after, limit)
        )
        return [read_session(row) for row in rows]

    def add_session(self, name: str, uid: str, created: float, budget: int, definition: str) -> SessionRecord:
        self._execute(
            "INSERT INTO sessions (name, uid, created, budget) VALUES (?, ?, ?, ?)",
            (name, uid, created, budget),
        )
        session = self.session(name)
        assert session is not None
        self._execute(
            "INSERT INTO definitions (session_id, definition) VALUES (?, ?)", (session.id, definition)
        )
        return session

    def save_session(self, session: SessionRecord) -> None:
        values = [int(getattr(session, column)) for column in _COUNTERS]
        self._execute(_SAVE_SESSION, (*values, session.id))

    def delete_session(self, session_id: int) -> None:
        for table in _OWNED_TABLES:
            self._execute(f"DELETE FROM {table} WHERE session_id = ?", (session_id,))
        self._execute("DELETE FROM sessions WHERE id = ?", (session_id,))

    def definition(self, session_id: int) -> str:
        sql = "SELECT definition FROM definitions WHERE session_id = ?"
        return str((self._execute(sql, (session_id,)).fetchone() or [""])[0])

    def save_definition(self, session_id: int, definition: str) -> None:
        self._execute("UPDATE definitions SET definition = ? WHERE session_id = ?", (definition, session_id))

    # The algorithm's state and its last proposals

    def state(self, session_id: int) -> str | None:
        row = self._execute("SELECT state FROM states WHERE session_id = ?", (session_id,)).fetchone()
        return None if row is None else str(row[0])

    def save_step(self, session_id: int, state: str, proposals: Iterable[Proposal]) -> None:
        self.forget_steps(session_id)
        self._execute("INSERT INTO states (session_id, state) VALUES (?, ?)", (session_id, state))
        self._execute_many(
            "INSERT INTO proposals (session_id, position, point, design, trial_id) VALUES (?, ?, ?, ?, ?)",
            [(session_id, p.position, p.point, design_text(p.design), p.trial_id) for p in proposals],
        )

    def forget_steps(self, session_id: int) -> None:
        self._execute("DELETE FROM states WHERE session_id = ?", (session_id,))
        self._execute("DELETE FROM proposals WHERE session_id = ?", (session_id,))

    def queued_proposals(self, session_id: int, limit: int) -> list[Proposal]:
        rows = self._execute(
            "SELECT position, point, design FROM proposals WHERE session_id = ? AND trial_id IS NULL"
            " ORDER BY position LIMIT ?",
            (session_id, limit),
        )
        return [Proposal(position, point, read_design(design)) for position, point, design in rows]

    def link_proposals(self, session_id: int, links: Iterable[tuple[int, int]]) -> None:
        """Each link is a proposal's position and its trial's id."""
        sql = "UPDATE proposals SET trial_id = ? WHERE session_id = ? AND position = ?"
        self._execute_many(sql, [(trial_id, session_id, position) for position, trial_id in links])

    def drop_proposals(self, session_id: int, last: int) -> None:
        """Those up to that position, whose results the algorithm will not ask for."""
        self._execute("DELETE FROM proposals WHERE session_id = ? AND position <= ?", (session_id, last))

    def awaited_trials(self, session_id: int) -> set[int]:
        """The unfinished trials that answer proposals."""
        rows = self._execute(
            "SELECT t.id FROM proposals p JOIN trials t ON t.session_id = p.session_id AND t.id = p.trial_id"
            " WHERE p.session_id = ? AND t.state IN ('pending', 'running')",
            (session_id,),
        )
        return {trial_id for (trial_id,) in rows}

    def answered_proposals(self, session_id: int) -> list[tuple[bytes, int]]:
        """Each one's point, and its trial's id."""
        sql = "SELECT point, trial_id FROM proposals WHERE session_id = ? AND trial_id IS NOT NULL"
        return list(self._execute(f"{sql} ORDER BY position", (session_id,)))

    # Trials

    def trials_by_id(self, session_id: int, trial_ids: Sequence[int]) -> dict[int, TrialRecord]:
        """Those that exist."""
        return {row[0]: read_trial(row) for row in self._among(_TRIAL, session_id, "id", trial_ids)}

    def _among(self, columns: str, session_id: int, column: str, values: Sequence[object]) -> Iterator[Any]:
        for first in range(0, len(values), MOST_PARAMETERS):
            chunk = values[first : first + MOST_PARAMETERS]
            marks = ", ".join("?" * len(chunk))
            sql = f"SELECT {columns} FROM trials WHERE session_id = ? AND {column} IN ({marks})"
            yield from self._execute(sql, (session_id, *chunk)).fetchall()

    def trials(
        self, session_id: int, state: TrialState | None = None, after: int = 0, limit: int = ALL
    ) -> Iterator[TrialRecord]:
        return itertools.chain.from_iterable(self.chunks(session_id, state, after, limit))

    def chunks(
        self, session_id: int, state: TrialState | None = None, after: int = 0, limit: int = ALL
    ) -> Iterator[list[TrialRecord]]:
        """Trials by id."""
        condition = f"state = '{state.value}'" if state else "1 = 1"
        small = limit <= FEW or state in (TrialState.PENDING, TrialState.RUNNING)
        return self._scan(session_id, condition, "id", after, limit, small)

    def arrivals(self, session_id: int, after: int, last: int) -> Iterator[list[TrialRecord]]:
        """Trials by their sequence numbers."""
        # The index's condition, word for word. Were it a lower bound, SQLite would start its scan from there.
        chunks = self._scan(session_id, "sequence <> 0", "sequence", after, last - after, last - after <= FEW)
        return ([trial for trial in chunk if (trial.sequence or 0) <= last] for chunk in chunks)

    def named_trials(self, session_id: int, trial_ids: Sequence[int]) -> Iterator[list[TrialRecord]]:
        """In the order given."""
        sizes = dict(self._among("id, LENGTH(output)", session_id, "id", trial_ids))
        for chunk in _bounded((trial_id, sizes[trial_id]) for trial_id in trial_ids):
            yield list(map(self.trials_by_id(session_id, chunk).__getitem__, chunk))

    def _scan(
        self, session_id: int, condition: str, key: str, after: int, limit: int, small: bool
    ) -> Iterator[list[TrialRecord]]:
        """Unless the rows are known to be `small`, their sizes are read first."""
        rows = f"FROM trials WHERE session_id = ? AND {condition} AND {key} > ? ORDER BY {key} LIMIT ?"
        while (wanted := min(limit, CHUNK)) > 0:
            counts = [wanted]
            if not small:
                sizes = self._execute(f"SELECT id, LENGTH(output) {rows}", (session_id, after, wanted))
                counts = list(map(len, _bounded(sizes)))
            for count in counts:
                found = self._execute(f"SELECT {_TRIAL} {rows}", (session_id, after, count)).fetchall()
                if chunk := list(map(read_trial, found)):
                    after, limit, wanted = getattr(chunk[-1], key), limit - len(chunk), wanted - len(chunk)
                    yield chunk
            if wanted:
                return

    def expired_trials(self, session_id: int, now: float, longest_lease: float) -> list[TrialRecord]:
        rows = self._execute(
            f"SELECT {_TRIAL} FROM trials WHERE session_id = ? AND state = 'running'"
            " AND expires <= ? AND lease <= ? ORDER BY id",
            (session_id, now, longest_lease),
        )
        return [read_trial(row) for row in rows]

    def trials_with_keys(self, session_id: int, keys: Sequence[bytes]) -> dict[bytes, int]:
        """The first trial with each design key, of those that count, as in `TrialRecord.counts`."""
        passed_over = f"(stale = 1 OR repeat_of <> 0) AND {_FINISHED}"
        columns = f"id, design_key, NOT ({passed_over} OR overrides IS NOT NULL OR state = 'cancelled')"
        rows = sorted(self._among(columns, session_id, "design_key", keys), reverse=True)
        return {key: trial_id for trial_id, key, counts in rows if counts}

    def trial_with_design(self, session_id: int, design: Design) -> int | None:
        key = design_key(design)
        return self.trials_with_keys(session_id, [key]).get(key)

    def trials_with_design(
        self, session_id: int, design: Design, case: str | None = None
    ) -> list[TrialRecord]:
        return self._in_case(session_id, "design_key = ?", design_key(design), case)

    def draws_of(self, session_id: int, design: Design) -> list[TrialRecord]:
        return self._where(session_id, "design_key = ?", ALL, design_key(design, drawn=True))

    def draws(self, session_id: int) -> Iterator[list[TrialRecord]]:
        """All the scattered runs, in chunks."""
        return self._scan(session_id, "draw IS NOT NULL", "id", 0, ALL, small=False)

    def studied_trials(self, session_id: int) -> list[TrialRecord]:
        """Those about whose designs more scattered runs may be made."""
        return self._where(session_id, "draws_left <> 0", ALL)

    def first_trials(self, session_id: int, after: int) -> list[int]:
        """Of each design, and of each kind of check of it. Cancelled trials and stale ones are left out."""
        rows = self._execute(
            "SELECT MIN(id) FROM trials WHERE session_id = ? AND state <> 'cancelled' AND draw IS NULL"
            f" AND NOT ((stale = 1 OR repeat_of <> 0) AND {_FINISHED})"
            " GROUP BY design_key, overrides HAVING MIN(id) > ? ORDER BY MIN(id)",
            (session_id, after),
        )
        return [trial_id for (trial_id,) in rows]

    def lost_trials(self, session_id: int) -> list[TrialRecord]:
        return self._where(session_id, "state = 'failed' AND failure = 'attempts_used_up'", ALL)

    def trial_counts(self, session_id: int) -> dict[TrialState, int]:
        sql = "SELECT state, COUNT(*) FROM trials WHERE session_id = ? GROUP BY state"
        counts = dict(self._execute(sql, (session_id,)).fetchall())
        return {state: counts.get(state.value, 0) for state in TrialState}

    def enqueued_trials(self, session_id: int, state: TrialState, limit: int) -> list[TrialRecord]:
        return self._where(session_id, f"enqueued = 1 AND state = '{state.value}'", limit)

    def labelled_trials(self, session_id: int, label: str, case: str | None = None) -> list[TrialRecord]:
        return self._in_case(session_id, "label <> '' AND label = ?", label, case)

    def _in_case(self, session_id: int, condition: str, value: object, case: str | None) -> list[TrialRecord]:
        """In that case, or in any."""
        if case is None:
            return self._where(session_id, condition, ALL, value)
        return self._where(session_id, f"{condition} AND load_case = ?", ALL, value, case)

    def _where(self, session_id: int, condition: str, limit: int, *values: object) -> list[TrialRecord]:
        sql = f"SELECT {_TRIAL} FROM trials WHERE session_id = ? AND {condition} ORDER BY id LIMIT ?"
        return [read_trial(row) for row in self._execute(sql, (session_id, *values, limit))]

    def repeated_runs(self, session_id: int) -> list[tuple[Design, str]]:
        """The designs that have several results in one case, each with that case."""
        rows = self._execute(
            f"SELECT MIN(design), load_case FROM trials WHERE session_id = ? AND {_FINISHED}"
            " AND draw IS NULL GROUP BY design_key, load_case HAVING COUNT(*) > 1 ORDER BY MIN(id)",
            (session_id,),
        )
        return [(read_design(design), case) for design, case in rows]

    def results_by_edition(self, session_id: int) -> dict[int, int]:
        sql = f"SELECT edition, COUNT(*) FROM trials WHERE session_id = ? AND {_FINISHED} GROUP BY edition"
        return dict(self._execute(sql, (session_id,)).fetchall())

    def trial_groups(self, session_id: int) -> list[TrialGroup]:
        """In the order of their first trials."""
        paid = "enqueued = 0 AND imported = 0 AND state <> 'cancelled'"
        timed = "state = 'completed' AND imported = 0 AND ended >= started"
        terms = ((paid, 1), (_FINISHED, 1), (timed, 1), (timed, "ended - started"))
        sums = ", ".join(f"SUM(CASE WHEN {condition} THEN {term} ELSE 0 END)" for condition, term in terms)
        rows = self._execute(
            f"SELECT overrides, edition, {sums} FROM trials WHERE session_id = ? AND draw IS NULL"
            " GROUP BY overrides, edition ORDER BY MIN(id)",
            (session_id,),
        )
        return [TrialGroup(read_design(text) if text else {}, *rest) for text, *rest in rows]

    def results_of(self, session_id: int, editions: Collection[int]) -> list[int]:
        """The ids of their finished trials that were run here."""
        rows = self._execute(
            f"SELECT id, edition FROM trials WHERE session_id = ? AND {_FINISHED} AND attempt > 0"
            " ORDER BY id",
            (session_id,),
        )
        return [trial_id for trial_id, edition in rows if edition in editions]

    def stale_count(self, session_id: int) -> int:
        sql = f"SELECT COUNT(*) FROM trials WHERE session_id = ? AND stale = 1 AND {_FINISHED}"
        return int(self._execute(sql, (session_id,)).fetchone()[0])

    def mark_stale(self, session_id: int, standing: Collection[int]) -> None:
        """The trials of all other editions are stale, and those of these are not."""
        stale = f"CASE WHEN edition IN ({', '.join(f'{e:d}' for e in standing)}) THEN 0 ELSE 1 END"
        sql = f"UPDATE trials SET stale = {stale} WHERE session_id = ? AND stale <> {stale}"
        self._execute(sql, (session_id,))

    def add_trials(self, session_id: int, trials: Iterable[TrialRecord]) -> None:
        rows = [
            (session_id, t.id, design_text(t.design), design_key(t.design, t.draw), *progress_columns(t))
            for t in trials
        ]
        self._execute_many(_ADD_TRIAL, rows)

    def save_trials(self, session_id: int, trials: Iterable[TrialRecord]) -> None:
        if rows := [(*progress_columns(t), session_id, t.id) for t in trials]:
            self._execute_many(_SAVE_TRIAL, rows)

    def save_design(self, session_id: int, trial: TrialRecord) -> None:
        sql = "UPDATE trials SET design = ?, design_key = ? WHERE session_id = ? AND id = ?"
        self._execute(
            sql, (design_text(trial.design), design_key(trial.design, trial.draw), session_id, trial.id)
        )

    def attempts(self, session_id: int, first_trial: int, last_trial: int) -> list[AttemptRecord]:
        rows = self._execute(
            "SELECT trial_id, number, worker, ending, ended, output FROM attempts"
            " WHERE session_id = ? AND trial_id BETWEEN ? AND ? ORDER BY trial_id, id",
            (session_id, first_trial, last_trial),
        )
        return [
            AttemptRecord(trial_id, number, worker, AttemptEnd(end), ended, read_output(output))
            for trial_id, number, worker, end, ended, output in rows
        ]

    def add_attempt(self, session_id: int, attempt: AttemptRecord) -> None:
        a = attempt
        self._execute(
            "INSERT INTO attempts (session_id, trial_id, number, worker, ending, ended, output)"
            " VALUES (?, ?, ?, ?, ?, ?, ?)",
            (session_id, a.trial_id, a.number, a.worker, a.end.value, a.ended, output_text(a.output)),
        )

    # Logs, which are apart so that no scan of the trials reads them

    def log(self, session_id: int, trial_id: int) -> str:
        sql = "SELECT log FROM logs WHERE session_id = ? AND trial_id = ?"
        row = self._execute(sql, (session_id, trial_id)).fetchone()
        return "" if row is None else str(loads(row[0]))

    def save_log(self, session_id: int, trial_id: int, log: str) -> None:
        """As JSON, since PostgreSQL's text cannot hold a NUL."""
        self._execute("DELETE FROM logs WHERE session_id = ? AND trial_id = ?", (session_id, trial_id))
        if log:
            sql = "INSERT INTO logs (session_id, trial_id, log) VALUES (?, ?, ?)"
            self._execute(sql, (session_id, trial_id, dumps(log)))

    # Replies, kept for retries

    def reply(self, session_id: int, request: str) -> list[tuple[int, int]] | None:
        """The trials and attempts that this request was answered with."""
        sql = "SELECT reply FROM replies WHERE session_id = ? AND request = ?"
        row = self._execute(sql, (session_id, request)).fetchone()
        return None if row is None else [(trial_id, attempt) for trial_id, attempt in loads(row[0])]

    def add_reply(self, session_id: int, request: str, trials: Iterable[TrialRecord]) -> None:
        reply = dumps([(trial.id, trial.attempt) for trial in trials])
        self._execute(
            "INSERT INTO replies (session_id, request, reply) VALUES (?, ?, ?)", (session_id, request, reply)
        )


def _bounded(sized: Iterable[tuple[int, int | None]]) -> Iterator[list[int]]:
    """Splits ids into chunks, by the sizes that come with them."""
    chunk, total = list[int](), 0
    for trial_id, size in sized:
        if chunk and (len(chunk) == CHUNK or total + (size or 0) > CHUNK_BYTES):
            yield chunk
            chunk, total = [], 0
        chunk.append(trial_id)
        total += size or 0
    if chunk:
        yield chunk
