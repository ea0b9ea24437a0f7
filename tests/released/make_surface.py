"""Keep this release's public surface: `python -m tests.released.make_surface`."""

import contextlib
import tempfile
from collections import defaultdict
from pathlib import Path

from tests.released import command_script, surface
from tests.released.shell import Shell


def main():
    assert not surface.LIST.exists(), f"{surface.LIST} is released"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shell = Shell(Path(folder, "data"))
        with shell.serving() as served:
            command_script.main(shell, served)
    lines = defaultdict(set)
    found = surface.python_facts(), surface.command_facts(), surface.setting_facts(), shell.output
    for facts in found:
        for heading, word in facts:
            lines[heading].add(word)
    surface.LIST.write_text(
        "".join(f"{h}: {' '.join(sorted(lines[h], key=in_order))}\n" for h in sorted(lines))
    )


def in_order(word):
    position = word.partition("=")[0]
    return int(position) if position.isdigit() else 0, word


if __name__ == "__main__":
    main()
