"""A store that cannot be written to, as on a snapshot or in a colleague's folder."""

import logging
import shutil
import tempfile
from pathlib import Path

from sqlalchemy.orm import Session

from ...errors import BadInput
from .. import schema
from . import files
from .database import SQLite

log = logging.getLogger(__name__)


class ReadOnlySQLite(SQLite):
    read_only = True

    def _open(self) -> None:
        # A reader of a write-ahead log must make its index, unless a writer has left that there.
        indexed = self.path.with_name(f"{self.path.name}-shm").exists()
        if (journals := files.journals(self.path)) and not indexed:
            folder = self._scratch()
            for file in (self.path, *journals):
                shutil.copyfile(file, folder / file.name)
            self._read_copy(folder)
        else:
            self._address += "?mode=ro" if indexed else "?immutable=1"
            with self._opener() as connection:
                found = schema.revision_of(connection)
            if found is None:
                files.check_empty(self.path)
                raise BadInput(f"There is no store in {self.path}, and it is read-only.")
            if found != schema.REVISION:
                folder = self._scratch()
                files.copy(self._address, folder / self.path.name)
                self._read_copy(folder)
        self._start_engine()

    def _scratch(self) -> Path:
        """For a store that must be recovered or upgraded before it can be read."""
        log.warning("the store is read-only, and is brought up to date in a temporary copy")
        return Path(self._resources.enter_context(tempfile.TemporaryDirectory(prefix="dmftd-")))

    def _read_copy(self, folder: Path) -> None:
        copy = folder / self.path.name
        SQLite(folder, copy, keep_old=False).close()
        self._address = f"{copy.as_uri()}?mode=ro"

    def _sole_writer(self) -> Session:
        """A request may turn out to change nothing, as when its answer is stored already."""
        return Session(self.engine, expire_on_commit=False)
