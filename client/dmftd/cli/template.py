"""`dmftd init`: a spec with every setting explained."""

import json
import textwrap
from pathlib import Path
from typing import Any

from dmftd_proto.catalogue import FIELDS
from dmftd_proto.fields import Field
from dmftd_proto.models import MODELS, kind_of
from dmftd_proto.spec import checked

from .._errors import InvalidInput
from .._files.specs import FILE_FIELDS
from .._files.writing import replacing
from .._requests import as_invalid_input
from .._tabular import printable
from .options import Commands, Options, add_set, spec_of
from .output import report


def init(options: Options) -> None:
    """Write a spec in which every setting is explained."""
    with as_invalid_input():
        given = ({"model.kind": options.model} if options.model else {}) | spec_of(options)
        example = MODELS[kind_of(checked(given, partial=True))].example
        settings = checked({f"model.{name}": value for name, value in example.items()} | given)
    path = Path(options.file)
    for key in settings.keys() & FILE_FIELDS if path.parent != Path() else ():
        settings[key] = str(Path(settings[key]).absolute())  # a spec's paths are relative to it
    text = template(settings)
    if options.file == "-":
        report(options, {"text": text}, text.rstrip())
        return
    if path.exists():
        raise InvalidInput(f"{path}: exists already. Name another file, or remove it first.")
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
    report(
        options, {"file": str(path)}, printable(f"Wrote {path}. Solve it with: dmftd run {path}")
    )


def template(settings: dict[str, Any]) -> str:
    model = MODELS[kind_of(settings)]
    required = " and ".join(f"model.{name}" for name in model.example)
    first = ["label", "model.kind", *(f"model.{name}" for name in ("U", *model.parameters))]
    lines = [
        f"# A spec for dmftd, of the {model.title} model. Each site has",
        f"#     H = {model.hamiltonian} - mu N - B S_z.",
        f"# Only {required} must be given. Energies are in any one unit.",
        "# A setting behind a # shows its default, or an example where it has none.",
    ]
    current = ""
    for key, field in ({key: FIELDS[key] for key in first} | FIELDS).items():
        if field.kind == "table":
            continue
        section, _, name = key.rpartition(".")
        lines += ["", f"[{section}]"] if section != current else [""]
        current = section
        lines += textwrap.wrap(_explained(field), 98, initial_indent="# ", subsequent_indent="# ")
        value = settings.get(key, field.default if field.example is None else field.example)
        written = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
        lines.append(f"{'' if key in settings else '# '}{name} = {written}")
    return "\n".join(lines) + "\n"


def _explained(field: Field) -> str:
    return f"{field.help} One of: {', '.join(field.choices)}." if field.choices else field.help


def add_to(commands: Commands) -> None:
    parser = commands.add("init", init)
    parser.add_argument(
        "file", nargs="?", default="spec.toml", metavar="FILE", help="spec.toml, or - to print it"
    )
    parser.add_argument("--model", choices=[*MODELS], type=str.lower, help="by default hubbard")
    add_set(parser)
