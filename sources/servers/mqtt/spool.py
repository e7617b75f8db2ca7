"""Keeps a broker's messages on disk from their arrival until their readings are stored."""

import json
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

from ..protocol import SourceError


class Message(NamedTuple):
    """One message, as it came."""

    arrived: int  # Microseconds since 1970 by our clock. No two are equal.
    topic: str
    payload: bytes
    packet: int = 0  # The broker's number for it, if it awaits an acknowledgement.
    is_retained: bool = False  # Then it may be of any age.
    is_delayed: bool = False  # It probably waited at the broker while nobody listened.


_SCHEMA = f"""
    PRAGMA synchronous = FULL;
    CREATE TABLE IF NOT EXISTS messages ({", ".join(Message._fields)});
    CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, content TEXT);
"""


class Spool:
    """An SQLite file of messages and of a few named facts; without a `path`, it is in memory.

    Any thread may use it. What a call has written survives a kill or a power cut.
    """

    def __init__(self, path: Path | None) -> None:
        self._lock = Lock()
        try:
            self._db = sqlite3.connect(path or ":memory:", check_same_thread=False)
            self._db.executescript(_SCHEMA)
        except sqlite3.DatabaseError as error:
            raise SourceError(
                f"{path} cannot be used ({error}). If it is damaged, delete it: only the messages "
                "since the last tick are lost."
            ) from None

    def write(self, added: Iterable[Message] = (), *, removing: int = 0, **facts: Any) -> None:
        """In one step: remove so many of the oldest messages, add others, and set some facts."""
        oldest = "SELECT rowid FROM messages ORDER BY rowid LIMIT ?"
        named = [(name, json.dumps(content)) for name, content in facts.items()]
        with self._lock, self._db:
            self._db.execute(f"DELETE FROM messages WHERE rowid IN ({oldest})", [removing])
            self._db.executemany("INSERT INTO messages VALUES (?, ?, ?, ?, ?, ?)", added)
            self._db.executemany("REPLACE INTO facts VALUES (?, ?)", named)

    def messages(self, most: int, *, newest_first: bool = False) -> list[Message]:
        """The oldest, or the newest."""
        listing = f"SELECT * FROM messages ORDER BY rowid {'DESC' * newest_first} LIMIT ?"
        with self._lock:
            return list(map(Message._make, self._db.execute(listing, [most])))

    def fact(self, name: str, default: Any) -> Any:
        """What was last written under this name."""
        with self._lock:
            rows = self._db.execute("SELECT content FROM facts WHERE name = ?", [name]).fetchall()
        return json.loads(rows[0][0]) if rows else default

    def close(self) -> None:
        with self._lock:
            self._db.close()
