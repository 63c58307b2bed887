"""Finished points in an SQLite file, whose journal undoes a write that was cut short."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterable, Mapping
from typing import Any

from .. import _checks
from .._version import __version__
from ..storage.archive import newer_format
from .fingerprint import fingerprint
from .job import Outcome

FORMAT = 1
_APPLICATION = int.from_bytes(b"QRQA")


class Checkpoint:
    """With no path it keeps nothing."""

    def __init__(self, path: Any, study: Mapping[str, Any]) -> None:
        self._database = None
        if path is None:
            return
        self.path = _checks.path("checkpoint", path)
        digests = {name: fingerprint(value) for name, value in study.items()}
        try:
            self._database = sqlite3.connect(self.path.resolve(), timeout=60)
            self._open(self._database, digests)
        except sqlite3.Error as error:
            self.close()
            raise ValueError(f"cannot use {self.path} as a checkpoint: {error}") from error
        except BaseException:
            self.close()
            raise

    def _open(self, database: sqlite3.Connection, digests: dict[str, str]) -> None:
        def one(query: str) -> Any:
            return database.execute(query).fetchone()[0]

        database.execute("PRAGMA synchronous = FULL")
        with database:
            database.execute("BEGIN IMMEDIATE")
            if not one("SELECT count(*) FROM sqlite_master") and not one("PRAGMA application_id"):
                database.execute(f"PRAGMA application_id = {_APPLICATION}")
                database.execute(f"PRAGMA user_version = {FORMAT}")
                database.execute("CREATE TABLE study (part TEXT PRIMARY KEY, digest TEXT)")
                database.execute(
                    "CREATE TABLE points (key TEXT PRIMARY KEY, measures TEXT, error TEXT, "
                    "version TEXT) WITHOUT ROWID"
                )
                database.executemany("INSERT INTO study VALUES (?, ?)", digests.items())
        if one("PRAGMA application_id") != _APPLICATION:
            raise ValueError(f"{self.path} is not a qutip-rqa checkpoint; choose another path")
        if (found := one("PRAGMA user_version")) != FORMAT:
            raise newer_format(self.path, found, FORMAT)
        stored = dict(database.execute("SELECT part, digest FROM study"))
        if differing := [name for name in digests if stored.get(name) != digests[name]]:
            raise ValueError(
                f"{self.path} belongs to a different study (it differs in: {', '.join(differing)}) "
                "and is left as it is. Choose another path, or restore the earlier arguments."
            )

    def get(self, key: str) -> Outcome | None:
        if self._database is None:
            return None
        query = "SELECT measures, error FROM points WHERE key = ?"
        try:
            row = self._database.execute(query, (key,)).fetchone()
            return row and Outcome(json.loads(row[0]), row[1])
        except (sqlite3.DatabaseError, ValueError) as error:
            raise ValueError(f"the checkpoint {self.path} is damaged: {error}") from error

    def put(self, finished: Iterable[tuple[str, Outcome]]) -> None:
        if self._database is not None:
            rows = [(key, json.dumps(x.measures), x.error, __version__) for key, x in finished]
            with self._database:
                self._database.executemany("REPLACE INTO points VALUES (?, ?, ?, ?)", rows)

    def close(self) -> None:
        if self._database is not None:
            self._database.close()
