"""Spec files and `section.key=value` options, as flat mappings of dotted names."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._errors import InvalidInput
from .text import read_text

MAX_BYTES = 2**20
_MOST_DOTS = 4000  # tomllib's time and memory grow with the square of a dotted name's length
FILE_FIELDS = ("model.dos_file", "model.hoppings_file", "seed.file")

# In "C:\new\table.dat" TOML would read a newline and a tab. No one means that in a file's name.
_QUOTED_PATH = re.compile(
    r'^([^\S\n]*(?:\w+\.)?(?:dos_|hoppings_)?file\s*=\s*)"([^"\n]*)"', re.MULTILINE
)
_HINTS = (
    (r"^\s*```", "Remove the lines with ```, which belong to the page that it was copied from."),
    (r"[\u201c\u201d\u2018\u2019]", 'Use straight quotes (").'),
    (r"[\u2212\u2013]", "Use a plain minus sign (-)."),
    (r"=\s*[+-]?\d+,\d", "Write numbers with a decimal point."),
    (r"=\s*[+-]?(\.\d|\d+\.(?!\d)|[\d.]+[dD])", "Write numbers as 0.5, 2.0 or 1e-6."),
    (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in lower case."),
    (r"=\s*[A-Za-z]", 'Put text in quotes, as in lattice = "bethe".'),
    (r"\\", "Put text with backslashes in single quotes."),
)


def read_spec(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a TOML spec as dotted names. Files that it names are taken relative to it."""
    path = Path(path)
    text = read_text(path, MAX_BYTES)
    if sum(line.count(".") for line in text.split("\n") if line.lstrip()[:1] != "#") > _MOST_DOTS:
        raise InvalidInput(
            f"{path}: is not a spec: it has more dots than the limit of {_MOST_DOTS}. If it is a "
            "table, name it as model.dos_file or seed.file."
        )
    text = _QUOTED_PATH.sub(_literal_path, text)
    # Text pasted from a web page is indented with no-break spaces.
    text = re.sub(r"""^[^"'\n]+""", lambda m: m[0].replace("\xa0", " "), text, flags=re.MULTILINE)
    try:
        spec = flatten(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InvalidInput(f"{path}: is not valid TOML: {error}.{_hint(text, error)}") from None
    except (RecursionError, ValueError) as error:
        raise InvalidInput(f"{path}: is not a spec: {error}") from None
    for name in FILE_FIELDS:
        if isinstance(spec.get(name), str) and "\0" not in spec[name]:  # which its field refuses
            spec[name] = str(path.parent / os.path.expanduser(spec[name]))
    return spec


def _literal_path(match: re.Match[str]) -> str:
    if not re.search(r"(?<!\\)\\(?![\\]|u[0-9a-fA-F]{4})", match[2]):
        return match[0]
    return match[1] + '"' + match[2].replace("\\", "\\\\") + '"'


def _hint(text: str, error: Exception) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
    if "overwrite" in str(error) or "twice" in str(error):
        mend = "Give each key and section once."
    else:
        mend = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return f" The line reads: {line.strip()[:100]}" + (f"\n{mend}" if mend else "")


def flatten(spec: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested sections into dotted names. The two forms may be mixed."""
    flat: dict[str, Any] = {}
    for key, value in spec.items():
        name = f"{prefix}{key}"
        is_section = isinstance(value, Mapping) and name != "model.hoppings"
        part = flatten(value, f"{name}.") if is_section else {name: value}
        for repeated in flat.keys() & part.keys():
            raise InvalidInput(f"{repeated}: is given twice. Keep one.")
        flat |= part
    return flat
