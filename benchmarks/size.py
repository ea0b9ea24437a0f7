"""The room that runs take, beside the first release: `python -m benchmarks.size`.

Both solve the same cold starts, each into a new store.
"""

import json
import os
import subprocess
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.speed.release import release
from tests.client.serving import COMMAND

_POINTS = [
    {"model.U": U, "model.filling": filling, "model.T": T}
    for U, filling, T in product((1.0, 2.0, 4.0), (1.0, 0.85), (0.0, 0.05))
]
_NEEL = [{"model.U": U, "model.order": "neel", "model.T": 0.02} for U in (1.5, 2.0, 3.0, 4.0)]
CASES = {
    "12 paramagnets, draft": ("draft", _POINTS),
    "4 paramagnets, standard": ("standard", _POINTS[4:8]),
    "4 antiferromagnets, draft": ("draft", _NEEL),
}


def stored(quality: str, points: list[dict[str, Any]], more: dict[str, str]) -> tuple[float, int]:
    """Megabytes and iterations."""
    iterations = 0
    with tempfile.TemporaryDirectory() as data:
        for point in points:
            settings = point | {"solver.quality": quality, "seed.from": "free"}
            words = [*COMMAND, "run", "--json", "--data", data]
            words += [f"--set={key}={value}" for key, value in settings.items()]
            done = subprocess.run(words, env=os.environ | more, capture_output=True)
            iterations += json.loads(done.stdout)["iterations"]
        return sum(file.stat().st_size for file in Path(data).glob("dmftd.*")) / 1e6, iterations


def main() -> None:
    with release() as first:
        for name, case in CASES.items():
            (then, before), (now, after) = (stored(*case, more) for more in (first, {}))
            print(
                f"{name}: {now:.1f} MB for {after} iterations, and the release {then:.1f} MB for "
                f"{before}; ratio {now / then:.3f}, or {now / after / (then / before):.3f} each",
                flush=True,
            )


if __name__ == "__main__":
    main()
