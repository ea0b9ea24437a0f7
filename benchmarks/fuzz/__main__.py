"""Fuzz one reader: `python -m benchmarks.fuzz tables|hoppings|specs|options|hdf5 FOLDER [SECONDS]`.

It needs `pip install atheris`. A reader may return a sound result or raise `InvalidInput`. Anything
else is a finding: another exception, a warning, a crash, 10 s for one input, or 2 GiB of memory.
FOLDER keeps the corpus, from which a later run goes on, and the input of a finding.
"""

import importlib
import random
import resource
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

MEMORY_MIB = 2048


def main(name: str, folder: Path, seconds: int) -> None:
    # libFuzzer looks at the resident size once a second; this also stops one huge allocation.
    resource.setrlimit(resource.RLIMIT_AS, (2 * MEMORY_MIB * 2**20,) * 2)
    with atheris.instrument_imports(include=["dmftd", "dmftd_proto", "tomllib"]):
        target = importlib.import_module(f"benchmarks.fuzz.{name}")
        from dmftd import InvalidInput

    corpus = folder / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    words = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in target.WORDS)
    (folder / "words").write_text("".join(f'"{word}"\n' for word in words))

    def read(data: bytes) -> None:
        with warnings.catch_warnings(action="error"), suppress(InvalidInput):
            target.read(data, folder / "input")

    def mutate(data: bytes, most: int, seed: int) -> bytes:
        if seed % 2 and hasattr(target, "mutate"):
            return target.mutate(data, random.Random(seed))[:most]
        return atheris.Mutate(data, most)

    flags = {
        "max_total_time": seconds,
        "timeout": 10,
        "rss_limit_mb": MEMORY_MIB,
        "dict": folder / "words",
        "artifact_prefix": f"{folder}/",
        "print_final_stats": 1,
    }
    arguments = [name, str(corpus), *(f"-{flag}={value}" for flag, value in flags.items())]
    atheris.Setup(arguments, read, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]) if sys.argv[3:] else 600)
