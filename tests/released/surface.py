"""The public surface as facts, each a heading and a word, such as ("keywords Client.run", "reuse").

A compatible release only adds facts. In the kept list, a line holds a heading and its words.
"""

import contextlib
import dataclasses
import inspect
import io
import re

import dmftd
from dmftd import plot
from dmftd.cli import main
from tests.released.records import KEPT

LIST = KEPT / "surface.txt"
# Users make these. Other classes come only from the client, and may gain fields.
CONSTRUCTED = ("Client", "Question", "Reply", "Table")


def released(*kinds):
    """The kept facts whose headings start with one of these words."""
    lines = (line.split(": ") for line in LIST.read_text().splitlines())
    facts = {(head, word) for head, words in lines for word in words.split()}
    found = {fact for fact in facts if fact[0].split()[0] in kinds}
    assert {head.split()[0] for head, _ in found} == set(kinds)
    return found


def classes():
    things = {name: getattr(dmftd, name) for name in dmftd.__all__}
    return {name: thing for name, thing in things.items() if inspect.isclass(thing)}


def attributes(cls):
    names = set(dir(cls)) - set(dir(ImportError) if issubclass(cls, Exception) else ())
    names |= {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    return {name for name in names if not name.startswith("_")}


def parameters():
    """Of every function, method and constructor, by its name."""
    functions = {name: getattr(dmftd, name) for name in dmftd.__all__}
    functions |= {f"plot.{name}": getattr(plot, name) for name in plot.__all__}
    for name, cls in classes().items():
        functions |= {f"{name}.{part}": getattr(cls, part, None) for part in attributes(cls)}
    return {
        name: [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
        for name, function in functions.items()
        if inspect.isfunction(function) or name in CONSTRUCTED
    }


def python_facts():
    yield from (("names dmftd", name) for name in dmftd.__all__)
    yield from (("names plot", name) for name in plot.__all__)
    bases = classes() | {cls.__name__: cls for cls in (Exception, ValueError, ImportError)}
    for name, cls in classes().items():
        yield from ((f"attributes {name}", part) for part in attributes(cls))
        yield from ((f"bases {name}", b) for b in bases if b != name and issubclass(cls, bases[b]))
    for name, taken in parameters().items():
        for index, p in enumerate(taken):
            if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD):
                yield f"positions {name}", f"{index}={p.name}"
            if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD):
                yield f"keywords {name}", p.name
            if p.default is not p.empty:
                yield f"defaults {name}", f"{p.name}={p.default!r}"


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(words)
    return out.getvalue()


def command_facts(*command, shared=frozenset()):
    """From --help. The options of every command are listed once, under "dmftd *"."""
    text, name = printed(*command, "--help"), " ".join(["dmftd", *command])
    options = dict(re.findall(r"^  (--[\w-]+)(?: \{(\S+)\})?", text, re.MULTILINE))
    if not command:
        shared = options.keys() - {"--version"}
        yield from (("options dmftd *", option) for option in shared)
    if shared <= options.keys():
        yield "shared dmftd *", "-".join(command) or "dmftd"
    for option in options.keys() - shared:
        yield f"options {name}", option
        for choice in filter(None, options[option].split(",")):
            yield f"choices {name}", f"{option}={choice}"
    for verb in re.findall(r"^    ([a-z]+)(?:  |$)", text, re.MULTILINE):
        yield f"commands {name}", verb
        yield from command_facts(*command, verb, shared=shared)


def setting_facts():
    """From the spec that `dmftd init` writes."""
    section = "top"
    for line in printed("init", "-").splitlines():
        if heading := re.fullmatch(r"\[(\w+)\]", line):
            section = heading[1]
        elif setting := re.match(r"(?:# )?(\w+) = ", line):
            yield f"settings {section}", setting[1]
