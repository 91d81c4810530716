"""The ledger's SQLite file: its tables, its formats, and the one transaction in which it is used."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from wattle_sim.errors import WattleError
from wattle_sim.vending.keys import create_private_file

_APPLICATION_ID = int.from_bytes(b"WTLG", "big")
_WAIT_SECONDS = 30
# Each makes one format from the one before. A new ledger goes through them all.
_FORMATS = (
    """
    CREATE TABLE master (fingerprint TEXT NOT NULL);
    CREATE TABLE meters (
        serial TEXT PRIMARY KEY COLLATE NOCASE,
        scheme TEXT NOT NULL,
        last_counter INTEGER NOT NULL DEFAULT 0,
        void_up_to INTEGER NOT NULL DEFAULT 0
    );
    CREATE TABLE sales (
        serial TEXT NOT NULL REFERENCES meters,
        counter INTEGER NOT NULL,
        cents INTEGER NOT NULL,
        issued_at TEXT NOT NULL,
        reference TEXT UNIQUE,
        PRIMARY KEY (serial, counter)
    );
    CREATE TABLE restarts (
        serial TEXT NOT NULL REFERENCES meters,
        void_up_to INTEGER NOT NULL,
        issued_at TEXT NOT NULL
    )
    """,
    """
    ALTER TABLE meters ADD last_service_counter INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE meters ADD service_void_up_to INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE meters ADD generation INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE meters ADD replaced_by TEXT;
    ALTER TABLE sales ADD generation INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE sales ADD carried_from TEXT;
    ALTER TABLE sales ADD fate TEXT;
    CREATE TABLE acts (
        serial TEXT NOT NULL REFERENCES meters,
        counter INTEGER NOT NULL,
        code INTEGER NOT NULL,
        digits TEXT NOT NULL,
        issued_at TEXT NOT NULL,
        reason TEXT NOT NULL,
        reference TEXT UNIQUE,
        generation INTEGER NOT NULL,
        carried_from TEXT,
        fate TEXT,
        PRIMARY KEY (serial, counter)
    );
    CREATE TABLE evidence (
        serial TEXT NOT NULL REFERENCES meters,
        facts TEXT NOT NULL,
        UNIQUE (serial, facts)
    )
    """,
)


def create_ledger(path: Path, fingerprint: str) -> None:
    create_private_file(path, b"")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("BEGIN")
        database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        _upgrade(database, 0)
        database.execute("INSERT INTO master VALUES (?)", (fingerprint,))
        database.execute("COMMIT")


@contextmanager
def transaction(path: Path, fingerprint: str) -> Iterator[sqlite3.Connection]:
    """Other tills wait for it. It commits, with any upgrade, only if the block ends without an error."""
    if not path.is_file():
        raise WattleError(f"{path}: no ledger here. Restore it: a new one would issue counters again")
    try:
        with closing(sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None)) as database:
            database.execute("BEGIN IMMEDIATE")
            _upgrade(database, _checked_format(database, path, fingerprint))
            yield database
            database.execute("COMMIT")
    except sqlite3.Error as error:
        raise WattleError(f"{path}: {error}; nothing was issued") from None


def _checked_format(database: sqlite3.Connection, path: Path, fingerprint: str) -> int:
    if database.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
        raise WattleError(f"{path}: not a Wattle ledger")
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if not 1 <= version <= len(_FORMATS):
        raise WattleError(f"{path}: ledger format {version} needs a later release of Wattle")
    if database.execute("SELECT fingerprint FROM master").fetchone() != (fingerprint,):
        raise WattleError(f"{path}: this ledger belongs to another master key")
    return version


def _upgrade(database: sqlite3.Connection, version: int) -> None:
    """A statement at a time, since `executescript` would end the transaction."""
    for number, script in enumerate(_FORMATS[version:], version + 1):
        for statement in script.split(";"):
            database.execute(statement)
        database.execute(f"PRAGMA user_version = {number}")
