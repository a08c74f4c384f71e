"""Copying the database out, and back in."""

import sqlite3
import tempfile
from contextlib import closing
from datetime import datetime
from pathlib import Path

from artline.errors import InputError
from artline.store.database import FILE_NAME, connect, existing_schema, explained, migrate, schema_of, sole_owner

FROM_A_BACKUP = "it was waiting when the restored backup was made"


def back_up(data_dir: Path, target: Path) -> None:
    """A consistent copy, while the service goes on writing. It is not migrated, so it can precede an upgrade."""
    existing_schema(data_dir)
    try:
        target.touch(mode=0o600, exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot create {target}: {error.strerror}; name a new file in a folder that exists") from None
    try:
        _copy(data_dir / FILE_NAME, target)
    except sqlite3.Error as error:
        target.unlink()
        raise InputError(f"the backup to {target} failed: {error}; check the free space there") from None


def restore(backup: Path, data_dir: Path) -> Path | None:
    """Returns where the database that was there has been moved to. Nothing changes unless the backup is sound."""
    _check(backup)
    with explained(data_dir):
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        with sole_owner(data_dir), tempfile.TemporaryDirectory(dir=data_dir) as folder:
            _copy(backup, restored := Path(folder, FILE_NAME))
            migrate(Path(folder))
            with closing(connect(Path(folder))) as connection:  # old alarms must not page anyone
                connection.execute("UPDATE outbox SET set_aside = ? WHERE sent IS NULL", [FROM_A_BACKUP])
            kept = data_dir / f"before-restore-{datetime.now():%Y%m%d-%H%M%S-%f}.db"
            for suffix in ("", "-wal", "-shm"):
                if (part := data_dir / f"{FILE_NAME}{suffix}").exists():
                    part.rename(f"{kept}{suffix}")
            restored.rename(data_dir / FILE_NAME)
    return kept if kept.exists() else None


def summary_of(path: Path) -> str:
    with closing(sqlite3.connect(path)) as connection:
        counts = {
            name: connection.execute(f"SELECT count(*) FROM {name}s").fetchone()[0] for name in ("bed", "alarm", "user")
        }
    return ", ".join(f"{count:,} {name}{'s' * (count != 1)}" for name, count in counts.items())


def _copy(source: Path, target: Path) -> None:
    with closing(sqlite3.connect(source, 5)) as connection:
        connection.execute("VACUUM INTO ?", [str(target)])


def _check(backup: Path) -> None:
    if not backup.is_file():
        raise InputError(f"{backup} is not a file; name one that `artline backup` wrote")
    try:
        with closing(sqlite3.connect(backup)) as connection:
            sound = connection.execute("PRAGMA quick_check").fetchone() == ("ok",) and schema_of(backup)
    except sqlite3.Error:
        sound = False
    if not sound:
        raise InputError(f"{backup} is damaged, or is not a backup of artline's; try an earlier one")
