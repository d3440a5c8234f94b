"""The store of a sweep: one SQLite file, in which each finished run is one transaction.

A store has the oldest format that can hold its problem, so earlier releases open what they can.
"""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from manipart.compat.stores import migrate
from manipart.explore.runs import Best, Run

FORMAT_VERSION = 3  # the newest
_APPLICATION_ID = int.from_bytes(b"mprt")
_SMALLEST_PAGE = 512  # bytes; no SQLite file is shorter, unless it is empty
_PATIENCE = 30.0  # seconds to wait for another sweep's commit
_TABLE_OF = {Run: "runs", Best: "bests"}
_SETTINGS = "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)"
# In the order of the fields of `Run` and `Best`. Two columns have names of their own: route is
# values_followed, and polish is energy_of.
_TABLES = {
    "runs": """CREATE TABLE runs (
        k INTEGER, number INTEGER, seed TEXT, version TEXT, energy REAL, noise REAL,
        neighbours TEXT, sides TEXT, labels BLOB, route TEXT DEFAULT '', checksum TEXT,
        PRIMARY KEY (k, number, route))""",
    "bests": """CREATE TABLE bests (
        k INTEGER, number INTEGER, version TEXT, energy REAL, error REAL, upper_bound REAL,
        sides TEXT, notes TEXT, result BLOB, route TEXT DEFAULT '', polish TEXT DEFAULT '',
        checksum TEXT, PRIMARY KEY (k, number, route, polish))""",
}
# Format 3 adds these columns to the runs, before the checksum,
_FURTHER_COLUMNS = ("given_start TEXT", "area_error REAL")
# and these settings. Each has a row even if it is not in force, so that a lost row shows.
_FURTHER_OPTIONS = ("mask", "density", "solid", "spacing", "weld", "equal_area", "fixed", "init")
_FAULTS_OF_THE_PLACE = (
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_READONLY,
)


class Store:
    """The runs made with ``settings``, in the file ``path``, or in memory if that is None.

    Opening checks the whole file, and writes nothing. `begin` makes the file if there is none,
    and brings one of format 1 up to date. Several processes may add to one store at once.
    """

    def __init__(self, path: str | os.PathLike[str] | None, settings: dict[str, Any]) -> None:
        if path is not None and not (isinstance(path, str | os.PathLike) and os.fspath(path)):
            raise ValueError(f"store must be the name of a file, not {path!r}")
        self._path = path
        self._format = 3 if settings.keys() & _FURTHER_OPTIONS else 2
        self._settings = settings | _further(settings) if self._format == 3 else settings
        self._connection: sqlite3.Connection | None = None
        if path is not None and os.path.exists(path):
            with self._explained():
                self._check_size(Path(path))
                connection = self._connect()
                if version := self._version(connection):
                    self._check_contents(connection)
                    self._check_settings(connection, version)
                else:
                    self.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def begin(self) -> None:
        """Make sure that the store exists and can be written to."""
        with self._explained():
            if self._path is not None:
                Path(self._path).parent.mkdir(parents=True, exist_ok=True)
            connection = self._connection or self._connect()
            connection.execute("BEGIN IMMEDIATE")
            version = self._version(connection)
            if version:
                self._check_settings(connection, version)  # another process may have made it since
            else:
                self._make(connection)
            if version == 1:
                migrate(connection, _TABLES)
            if version != self._format:
                connection.execute(f"PRAGMA user_version = {self._format}")
            connection.execute("COMMIT")

    def add(self, outcome: Run | Best) -> None:
        """Commit ``outcome``. `begin` comes first."""
        table = _TABLE_OF[type(outcome)]
        values = tuple(outcome)
        if table == "runs" and self._format == 2:
            values = values[: -len(_FURTHER_COLUMNS)]
        marks = "?, " * len(values)
        self._query(f"INSERT OR IGNORE INTO {table} VALUES ({marks}?)", *values, _checksum(values))

    def outcomes(self, kind: type[Run | Best], counts: Iterable[int]) -> list[Any]:
        """All of that ``kind`` for these ``counts`` of cells. Their numbers rise for each."""
        statement = f"SELECT * FROM {_TABLE_OF[kind]} WHERE k = ? ORDER BY number"
        return [kind(*row[:-1]) for k in counts for row in self._query(statement, k)]

    def _make(self, connection: sqlite3.Connection) -> None:
        connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        runs = _TABLES["runs"]
        if self._format == 3:
            runs = runs.replace("checksum", ", ".join([*_FURTHER_COLUMNS, "checksum"]))
        for statement in (_SETTINGS, runs, _TABLES["bests"]):
            connection.execute(statement)
        rows = [(name, json.dumps(value)) for name, value in self._settings.items()]
        connection.executemany("INSERT INTO settings VALUES (?, ?)", rows)

    def _query(self, statement: str, *values: Any) -> list[Any]:
        if self._connection is None:
            return []
        with self._explained():
            return self._connection.execute(statement, values).fetchall()

    def _connect(self) -> sqlite3.Connection:
        # An absolute path is never one of SQLite's special names.
        name = ":memory:" if self._path is None else os.path.abspath(self._path)
        self._connection = sqlite3.connect(name, timeout=_PATIENCE, isolation_level=None)
        return self._connection

    def _check_size(self, path: Path) -> None:
        """SQLite would take a file of one byte for an empty store, and write over it.

        The rest is left to SQLite. Closing a handle of our own would drop the process's locks.
        """
        if not path.is_file() or 0 < path.stat().st_size < _SMALLEST_PAGE:
            raise self._foreign()

    def _version(self, connection: sqlite3.Connection) -> int:
        """That of its format; 0 for an empty file, which is what a kill during `begin` leaves."""
        query = "SELECT * FROM pragma_application_id, pragma_user_version, pragma_schema_version"
        owner, version, changes = connection.execute(query).fetchone()
        if not (owner or version or changes):
            return 0
        if owner != _APPLICATION_ID or version < 1:
            raise self._foreign()
        if version > FORMAT_VERSION:
            raise ValueError(
                f"the store {self._path} has format version {version}, from a newer manipart; "
                f"this one reads up to {FORMAT_VERSION}, so upgrade it"
            )
        return int(version)

    def _check_contents(self, connection: sqlite3.Connection) -> None:
        """SQLite checks the file's structure, and the checksums what it holds."""
        if connection.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
            raise self._damaged("it fails SQLite's integrity check")
        for table in _TABLES:
            for *values, checksum in connection.execute(f"SELECT * FROM {table}"):
                if _checksum(tuple(values)) != checksum:
                    raise self._damaged("a run does not match its checksum")

    def _check_settings(self, connection: sqlite3.Connection, version: int) -> None:
        rows = connection.execute("SELECT name, CAST(value AS TEXT) FROM settings")
        stored = {name: json.loads(value) for name, value in rows}
        names = self._settings.keys() - _FURTHER_OPTIONS
        if stored.keys() != names.union(_FURTHER_OPTIONS if version == 3 else ()):
            raise self._damaged("its settings are incomplete")
        # A further option can change the source and its Laplacian too, which are not to blame then.
        differences = _differences(_further(stored), _further(self._settings))
        differences = differences or _differences(stored, self._settings)
        if differences:
            raise ValueError(
                f"the store {self._path} was made with other settings: {'; '.join(differences)}. "
                "Use those, or another store"
            )

    def _foreign(self) -> ValueError:
        return ValueError(
            f"{self._path} is not a manipart store, or is damaged; give the store another name"
        )

    def _damaged(self, how: object) -> ValueError:
        return ValueError(
            f"the store {self._path} is damaged ({how}); restore a copy, or start another store"
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Close the store on any failure, and turn those of the file into ValueError."""
        try:
            yield
        except BaseException as error:
            self.close()
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_NOTADB:
                raise self._foreign() from error
            if code == sqlite3.SQLITE_BUSY:
                raise ValueError(
                    f"the store {self._path} is locked by another program; close that one"
                ) from error
            if isinstance(error, OSError) or code in _FAULTS_OF_THE_PLACE:
                raise ValueError(
                    f"cannot use the store {self._path}: {getattr(error, 'strerror', error)}; "
                    "check its folder, its permissions and the free space"
                ) from error
            if isinstance(error, sqlite3.Error | UnicodeDecodeError | json.JSONDecodeError):
                raise self._damaged(error) from error
            raise


def _checksum(values: tuple[Any, ...]) -> str:
    """Empty text at the end is left out, so that a migrated row keeps its checksum."""
    while values and values[-1] == "":
        values = values[:-1]
    digest = hashlib.sha256()
    for value in values:
        if isinstance(value, float):
            value = (value + 0.0).hex()  # SQLite drops the sign of a zero
        digest.update(value if isinstance(value, bytes) else str(value).encode())
        digest.update(b"\0")
    return digest.hexdigest()


def _further(settings: dict[str, Any]) -> dict[str, Any]:
    """The value of each of the further options, or None."""
    return {name: settings.get(name) for name in _FURTHER_OPTIONS}


def _differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    def shown(value: Any) -> str:
        if str(value).startswith("sha256:"):
            return f"a file or array with content {value[:15]}"
        return "the default" if value is None else str(value)

    return [
        f"{name} was {shown(stored[name])}, not {shown(value)}"
        for name, value in wanted.items()
        if stored[name] != value
    ]
