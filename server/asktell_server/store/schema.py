"""The tables, as a list of migrations. A released migration never changes: add another."""

from asktell_server.errors import Unreadable
from asktell_server.store.transaction import Connection

_VERSION_1 = """
CREATE TABLE sessions (
    id {serial},
    name TEXT NOT NULL UNIQUE,
    uid TEXT NOT NULL,
    created DOUBLE PRECISION NOT NULL,
    budget INTEGER NOT NULL,
    revision INTEGER NOT NULL DEFAULT 0,
    spent INTEGER NOT NULL DEFAULT 0,
    last_trial INTEGER NOT NULL DEFAULT 0,
    state_version INTEGER NOT NULL DEFAULT 0,
    restarts INTEGER NOT NULL DEFAULT 0,
    stalls INTEGER NOT NULL DEFAULT 0,
    imported INTEGER NOT NULL DEFAULT 0,
    exhausted INTEGER NOT NULL DEFAULT 0,
    paused INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE definitions (session_id INTEGER PRIMARY KEY, definition TEXT NOT NULL);
CREATE TABLE states (session_id INTEGER PRIMARY KEY, state TEXT NOT NULL);
CREATE TABLE trials (
    session_id INTEGER NOT NULL,
    id INTEGER NOT NULL,
    design_key {bytes} NOT NULL,
    design TEXT NOT NULL,
    state TEXT NOT NULL,
    output TEXT,
    failure TEXT,
    attempt INTEGER NOT NULL,
    lost INTEGER NOT NULL,
    worker TEXT NOT NULL,
    started DOUBLE PRECISION,
    ended DOUBLE PRECISION,
    lease DOUBLE PRECISION NOT NULL,
    expires DOUBLE PRECISION,
    imported INTEGER NOT NULL,
    outside INTEGER NOT NULL,
    PRIMARY KEY (session_id, id)
);
CREATE INDEX trials_by_state ON trials (session_id, state, id);
CREATE INDEX trials_by_design ON trials (session_id, design_key, id);
CREATE TABLE attempts (
    id {serial},
    session_id INTEGER NOT NULL,
    trial_id INTEGER NOT NULL,
    number INTEGER NOT NULL,
    worker TEXT NOT NULL,
    ending TEXT NOT NULL,
    ended DOUBLE PRECISION NOT NULL,
    output TEXT
);
CREATE INDEX attempts_by_trial ON attempts (session_id, trial_id, id);
CREATE TABLE proposals (
    session_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    point {bytes} NOT NULL,
    design TEXT NOT NULL,
    trial_id INTEGER,
    PRIMARY KEY (session_id, position)
) {clustered};
CREATE TABLE replies (
    session_id INTEGER NOT NULL,
    request TEXT NOT NULL,
    reply TEXT NOT NULL,
    PRIMARY KEY (session_id, request)
) {clustered};
CREATE TABLE marks (server TEXT PRIMARY KEY, host TEXT NOT NULL, expires DOUBLE PRECISION NOT NULL)
"""

# A server of an earlier release would leave its results out of the sequence. The renamed column stops it.
_VERSION_2 = """
ALTER TABLE sessions RENAME COLUMN stalls TO idle_steps;
ALTER TABLE sessions ADD COLUMN last_sequence INTEGER NOT NULL DEFAULT 0;
ALTER TABLE sessions ADD COLUMN search_from INTEGER NOT NULL DEFAULT 0;
ALTER TABLE trials ADD COLUMN sequence INTEGER NOT NULL DEFAULT 0;
CREATE TABLE arrivals (session_id INTEGER, id INTEGER, sequence INTEGER, PRIMARY KEY (session_id, id));
INSERT INTO arrivals (session_id, id, sequence)
    SELECT session_id, id, ROW_NUMBER() OVER (PARTITION BY session_id ORDER BY ended, id)
    FROM trials WHERE state IN ('completed', 'failed');
UPDATE trials
    SET sequence = (SELECT a.sequence FROM arrivals a
        WHERE a.session_id = trials.session_id AND a.id = trials.id)
    WHERE state IN ('completed', 'failed');
UPDATE sessions SET last_sequence = (SELECT COUNT(*) FROM arrivals a WHERE a.session_id = sessions.id);
DROP TABLE arrivals;
CREATE INDEX trials_by_sequence ON trials (session_id, sequence) WHERE sequence <> 0
"""

_VERSION_3 = """
ALTER TABLE sessions ADD COLUMN enqueued INTEGER NOT NULL DEFAULT 0;
ALTER TABLE sessions ADD COLUMN unpaid INTEGER NOT NULL DEFAULT 0;
ALTER TABLE trials ADD COLUMN enqueued INTEGER NOT NULL DEFAULT 0;
ALTER TABLE trials ADD COLUMN label TEXT NOT NULL DEFAULT '';
ALTER TABLE trials ADD COLUMN overrides TEXT;
ALTER TABLE trials ADD COLUMN scenario TEXT;
ALTER TABLE trials ADD COLUMN revision TEXT NOT NULL DEFAULT '';
ALTER TABLE trials ADD COLUMN edition INTEGER NOT NULL DEFAULT 0;
ALTER TABLE trials ADD COLUMN first_attempt INTEGER NOT NULL DEFAULT 0;
ALTER TABLE trials ADD COLUMN stale INTEGER NOT NULL DEFAULT 0;
ALTER TABLE trials ADD COLUMN repeat_of INTEGER NOT NULL DEFAULT 0;
CREATE INDEX trials_enqueued ON trials (session_id, state, id) WHERE enqueued = 1;
CREATE INDEX trials_stale ON trials (session_id, state) WHERE stale = 1;
CREATE INDEX trials_by_label ON trials (session_id, label, id) WHERE label <> '';
CREATE TABLE logs (
    session_id INTEGER NOT NULL,
    trial_id INTEGER NOT NULL,
    log TEXT NOT NULL,
    PRIMARY KEY (session_id, trial_id)
)
"""

_VERSION_4 = """
ALTER TABLE trials ADD COLUMN load_case TEXT NOT NULL DEFAULT '';
ALTER TABLE trials ADD COLUMN follow_up INTEGER NOT NULL DEFAULT 0
"""

_VERSION_5 = """
ALTER TABLE trials ADD COLUMN draw TEXT;
ALTER TABLE trials ADD COLUMN plain INTEGER NOT NULL DEFAULT 0;
ALTER TABLE trials ADD COLUMN draws_left INTEGER NOT NULL DEFAULT 0;
CREATE INDEX trials_drawn ON trials (session_id, id) WHERE draw IS NOT NULL;
CREATE INDEX trials_studied ON trials (session_id, id) WHERE draws_left <> 0
"""

MIGRATIONS = (_VERSION_1, _VERSION_2, _VERSION_3, _VERSION_4, _VERSION_5)
VERSION = len(MIGRATIONS)


def stored_version(connection: Connection) -> int:
    [(version,)] = connection.execute("SELECT COALESCE(MAX(version), 0) FROM asktell_schema").fetchall()
    return int(version)


def refuse_newer(version: int, store: str) -> None:
    if version > VERSION:
        raise Unreadable(
            f"{store} has schema version {version}, from a newer release of asktell;"
            f" this one reads up to {VERSION}. Upgrade asktell"
        )


def migrate(connection: Connection, store: str, dialect: dict[str, str]) -> None:
    """Brings the schema up to date, inside the caller's transaction."""
    connection.execute("CREATE TABLE IF NOT EXISTS asktell_schema (version INTEGER NOT NULL)")
    version = stored_version(connection)
    refuse_newer(version, store)
    for number, migration in enumerate(MIGRATIONS[version:], start=version + 1):
        for statement in migration.format(**dialect).split(";"):
            connection.execute(statement)
        connection.execute("INSERT INTO asktell_schema (version) VALUES (?)", (number,))
