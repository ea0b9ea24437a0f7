"""Many runs as the columns of a table, from their summaries."""

import json
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from dmftd_migrations import summaries

from . import checksums, search
from .models import Job


def read(
    session: Session, serials: Sequence[int], names: Collection[str]
) -> tuple[dict[str, Any], Sequence[int]]:
    """By name, an array with NaN or a list with "" where a run has no value; and the damaged runs.

    Those are left out, and so is a name of which no run has a value. No `names` stand for all.
    """
    stored = select(Job.serial, Job.summary, Job.checksum).where(Job.serial.in_(serials))
    rows = session.connection().execute(stored)
    found = {serial: summaries.parts(summary, checksum) for serial, summary, checksum in rows}
    damaged: Sequence[int] = ()
    if unsound := [serial for serial, parts in found.items() if parts is None]:
        jobs, damaged = search.sift(session, select(Job).where(Job.serial.in_(unsound)))
        for job in jobs:
            found[job.serial] = summaries.parts(checksums.sealed(job)["summary"], job.checksum)
    return _transposed(
        [parts for serial in serials if (parts := found.get(serial))], names
    ), damaged


def _transposed(runs: Sequence[list[bytes]], wanted: Collection[str]) -> dict[str, Any]:
    """Most runs have the same names, so each set of them is taken as one block."""
    blocks = defaultdict[tuple[bytes, bytes], list[int]](list)
    for index, (of_numbers, of_texts, _, _) in enumerate(runs):
        blocks[of_numbers, of_texts].append(index)
    columns: dict[str, Any] = {}
    for names, listed in blocks.items():
        texts = json.loads(b"[" + b",".join(runs[index][2][1:-1] for index in listed) + b"]")
        numbers = np.frombuffer(b"".join(runs[index][3] for index in listed), "<f8")
        both = (each.reshape(len(listed), -1) for each in (numbers, np.array(texts, dtype=object)))
        rows = np.array(listed)
        for line, block, absent in zip(names, both, (np.nan, ""), strict=True):
            for name, values in zip(line.decode().split(","), block.T, strict=True):
                if name in wanted or not wanted:
                    if name not in columns:
                        columns[name] = np.full(len(runs), absent, dtype=block.dtype)
                    if columns[name].dtype == block.dtype:  # an import may bring any name
                        columns[name][rows] = values
    return {name: c.tolist() if c.dtype == object else c for name, c in columns.items()}
