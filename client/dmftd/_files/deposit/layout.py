"""Where a deposit keeps what. A run is an hdf5 export, and any other job its message as JSON."""

import hashlib
import json
from typing import Any

FORMAT, FORMAT_VERSION = "dmftd-deposit", 1
MANIFEST = "deposit.json"
# By kind of job, its folder and its list in the manifest. In the order of importing.
FOLDERS = {
    "run": "runs",
    "sweep": "sweeps",
    "trace": "traces",
    "boundary": "boundaries",
    "analysis": "answers",
}


def file_of(kind: str, job_id: str) -> str:
    return f"runs/{job_id}.h5" if kind == "run" else f"{FOLDERS[kind]}/{job_id}/job.json"


def checksum(content: Any) -> str:
    """Of JSON's values and not of its bytes, which git or an editor may change."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
