"""Open, check, upgrade and copy the database file."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import Connection, Engine, QueuePool, create_engine
from sqlalchemy.exc import DBAPIError

from store import migrations
from store.errors import StoreError

_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Database:
    """The daemon opens it to write; anyone else may read it meanwhile."""

    def __init__(self, path: Path, *, write: bool = False) -> None:
        self.path = path
        with self.explaining():
            version = self._inspect(thorough=write)
            if write:
                self._upgrade(version)
            elif version == 0:
                raise StoreError(f"{path} holds no scans yet; the daemon creates it when it first starts")
            elif version < len(migrations.STEPS):
                raise StoreError(f"{path} has an older format; start the daemon once to upgrade it")
        self.engine: Engine = create_engine(
            "sqlite://", creator=lambda: self._connect(write), poolclass=QueuePool, pool_size=2
        )

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        with self.explaining(), self.engine.begin() as connection:
            yield connection

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            raise self.explain(error.orig or error) from error
        except sqlite3.Error as error:
            raise self.explain(error) from error

    def explain(self, error: BaseException) -> StoreError:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in _DAMAGED:
            return self._damaged(str(error))
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            return StoreError(f"the disk of {self.path} is full or failing ({error}); free some space on it")
        if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
            return StoreError(f"cannot open {self.path} ({error}); check its and its folder's permissions")
        return StoreError(f"{self.path}: {error}")

    def backup(self, target: Path) -> None:
        """Write one consistent, self-contained copy; a running scan is not held up."""
        if target.exists():
            raise StoreError(f"{target} exists already; choose another name")
        partial = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            with closing(self._connect(write=False)) as source, closing(sqlite3.connect(partial)) as copy:
                source.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
            partial.replace(target)
        except sqlite3.Error as error:
            raise StoreError(
                f"cannot copy to {target} ({error}); check the folder and its free space"
            ) from error
        finally:
            partial.unlink(missing_ok=True)

    def close(self) -> None:
        self.engine.dispose()

    def _connect(self, write: bool) -> sqlite3.Connection:
        address = f"{self.path.absolute().as_uri()}?mode={'rwc' if write else 'ro'}"
        connection = sqlite3.connect(address, uri=True, timeout=100, check_same_thread=False)
        connection.executescript(
            "PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA cache_size = -256"
        )
        return connection

    def _inspect(self, thorough: bool) -> int:
        """Find the format version through a read-only connection, which cannot change the file."""
        if not self.path.exists() or self.path.stat().st_size == 0:
            return 0
        with closing(self._connect(write=False)) as connection:
            version: int = connection.execute("PRAGMA user_version").fetchone()[0]
            owner = connection.execute("PRAGMA application_id").fetchone()[0]
            if (
                owner != migrations.APPLICATION_ID
                and connection.execute("SELECT 1 FROM sqlite_master").fetchone()
            ):
                raise StoreError(f"{self.path} is another program's database; move it, or change state_dir")
            if version > len(migrations.STEPS):
                raise StoreError(
                    f"{self.path} has format {version}, and this cylscan knows formats up to "
                    f"{len(migrations.STEPS)}; it is untouched. Install the newer cylscan that wrote it"
                )
            if thorough and (found := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise self._damaged(" ".join(found.split()))
        return version

    def _upgrade(self, version: int) -> None:
        keepsake = self.path.with_name(f"{self.path.name}.format-{version}")
        if 0 < version < len(migrations.STEPS) and not keepsake.exists():
            self.backup(keepsake)
        # SQLite would create it 0644 whatever the umask, and WAL readers in the group need to write.
        if not self.path.exists():
            self.path.touch(0o660)
        with closing(self._connect(write=True)) as connection:
            connection.execute("PRAGMA journal_mode = WAL")
            migrations.migrate(connection, version)

    def _damaged(self, detail: str) -> StoreError:
        return StoreError(
            f"{self.path} is damaged ({detail}); it is untouched. Move it aside with its -wal file, then "
            "put a backup in its place or salvage a copy with the sqlite3 shell's `.recover`"
        )
