"""Damage a store in many seeded ways: `python -m benchmarks.damage [COUNT] [postgres]`.

Each time every result is read, every kind of change is tried, and the store is backed up and
pruned. With `postgres`, rows are damaged in new databases on DMFTD_TEST_POSTGRES.
"""

import sys
import tempfile
from contextlib import ExitStack, nullcontext
from pathlib import Path

from dmftd_server.store import schema
from tests.conftest import new_postgres
from tests.store.damage_trial import sound_results, trial
from tests.store.test_released import copy_rows


def measure(count: int, postgres: bool) -> None:
    with ExitStack() as stack:
        sound = Path(stack.enter_context(tempfile.TemporaryDirectory()), "data")
        before, template, reported = sound_results(sound), "", 0
        if postgres:
            template = stack.enter_context(new_postgres())
            copy_rows(sound, template, schema.REVISION)
        for seed in range(count):
            options = f"TEMPLATE {template.rpartition('/')[2]}"
            place = new_postgres(options) if postgres else nullcontext()
            with tempfile.TemporaryDirectory() as folder, place as url:
                reported += trial(seed, Path(folder), before, url, thorough=True)
    print(f"{count} damages: {reported} reported, and {count - reported} changed no result")


if __name__ == "__main__":
    measure(
        next((int(word) for word in sys.argv[1:] if word.isdigit()), 1000), "postgres" in sys.argv
    )
