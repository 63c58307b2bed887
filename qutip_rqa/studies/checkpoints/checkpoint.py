"""Finished points in an SQLite file, whose journal undoes a write that was cut short."""

import contextlib
import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..._capabilities import Arguments
from ..._guards import checks
from ..._version import __version__
from ...errors import CheckpointWarning, warn
from ...storage.archive import newer_format
from ..runs.job import Outcome
from . import fingerprint_format1
from .fingerprint import UnidentifiedError, digest_of, fingerprint

FORMAT = 2
_APPLICATION = int.from_bytes(b"QRQA")
_OF_STORAGE = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_BUSY")


class Checkpoint:
    """With no path it keeps nothing."""

    def __init__(
        self, path: object, study: Arguments, labels: Mapping[str, str] | None = None
    ) -> None:
        self._database = None
        if path is None:
            return
        self.path = checks.path("checkpoint", path)
        labels = _checked_labels(labels, study)
        digests = None if self.path.exists() else _digests(study, labels)  # before a file is made
        try:
            with self._explained():
                self._database = sqlite3.connect(self.path.resolve(), timeout=60)
                self._open(self._database, study, labels, digests)
        except BaseException:
            self.close()
            raise

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorname", "").startswith(_OF_STORAGE):
                raise OSError(
                    f"cannot write the checkpoint {self.path}: {error}. It keeps the points stored "
                    "so far, and the same call resumes once the file can be written."
                ) from error
            raise ValueError(f"cannot use {self.path} as a checkpoint: {error}") from error

    def _open(
        self,
        database: sqlite3.Connection,
        study: Arguments,
        labels: Mapping[str, str],
        digests: dict[str, str] | None,
    ) -> None:
        def one(query: str) -> Any:
            return database.execute(query).fetchone()[0]

        database.execute("PRAGMA synchronous = FULL")
        with database:
            database.execute("BEGIN IMMEDIATE")
            if not one("SELECT count(*) FROM sqlite_master") and not one("PRAGMA application_id"):
                digests = digests or _digests(study, labels)
                database.execute(f"PRAGMA application_id = {_APPLICATION}")
                database.execute(f"PRAGMA user_version = {FORMAT}")
                database.execute("CREATE TABLE study (part TEXT PRIMARY KEY, digest TEXT)")
                columns = "key TEXT PRIMARY KEY, measures TEXT, error TEXT, version TEXT"
                database.execute(f"CREATE TABLE points ({columns}) WITHOUT ROWID")
                database.executemany("INSERT INTO study VALUES (?, ?)", digests.items())
        if one("PRAGMA application_id") != _APPLICATION:
            raise ValueError(f"{self.path} is not a qutip-rqa checkpoint; choose another path")
        uncertain = []
        if (found := one("PRAGMA user_version")) == FORMAT:
            digests = digests or _digests(study, labels)
        elif found == 1:
            old = {name: fingerprint_format1.fingerprint(value) for name, value in study.items()}
            digests = {name: digest for name, (digest, _) in old.items()}
            uncertain = [name for name, (_, is_sure) in old.items() if not is_sure]
        else:
            raise newer_format(self.path, found, FORMAT)
        stored = dict(database.execute("SELECT part, digest FROM study"))
        if differing := [name for name in digests if stored.get(name) != digests[name]]:
            raise ValueError(
                f"{self.path} belongs to a different study (it differs in: {', '.join(differing)}) "
                "and is left as it is. Choose another path, or restore the earlier arguments."
            )
        if uncertain:
            warn(
                f"{self.path} has format 1, which kept too little of the {', '.join(uncertain)} "
                "to be sure that this is the same study. It is resumed; if these have changed "
                "since it was written, choose another path.",
                CheckpointWarning,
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
            with self._explained(), self._database:
                self._database.executemany("REPLACE INTO points VALUES (?, ?, ?, ?)", rows)

    def close(self) -> None:
        if self._database is not None:
            self._database.close()


def _checked_labels(labels: Mapping[str, str] | None, study: Arguments) -> Mapping[str, str]:
    labels = {} if labels is None else labels
    checks.instance("checkpoint_labels", labels, Mapping)
    arguments = [name for name, _ in study["solver arguments"][0]]
    measure = "objective" if study["kind"] == "tune" else "measure"
    inputs = ["solver", "anneal", "problems", measure, *arguments, *study.get("grid", ())]
    for name, label in labels.items():
        checks.choice("each key of checkpoint_labels", name, inputs)
        checks.instance(f"checkpoint_labels[{name!r}]", label, str)
    return labels


def _digests(study: Arguments, labels: Mapping[str, str]) -> dict[str, str]:
    def one(name: str, value: object) -> str:
        if name == "measure" and study["kind"] == "tune":
            name = "objective"
        if name in labels:
            return digest_of([labels[name], len(value) if isinstance(value, list) else None])
        try:
            return fingerprint(value)
        except UnidentifiedError as error:
            raise ValueError(
                f"a checkpoint cannot tell whether {name!r} stays the same, because {error}. Name "
                f"it with checkpoint_labels={{{name!r}: 'any text'}}, and change the text whenever "
                "you change it."
            ) from None

    def part(name: str, value: Any) -> str:
        if name == "solver arguments":
            return digest_of([[[key, one(key, x)] for key, x in value[0]], value[1]])
        if name == "grid":
            return digest_of([[key, one(key, x)] for key, x in value.items()])
        return one(name, value)

    return {name: part(name, value) for name, value in study.items()}
