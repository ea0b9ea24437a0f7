"""The texts of pictures in the few HTML tags that Plotly reads, since it has no TeX of its own."""

import html
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress

from ..._tabular import printable

_SYMBOLS = {
    " ": " ",
    ",": "\u2009",
    "AA": "Å",
    "cdot": "·",
    "dagger": "†",
    "downarrow": "↓",
    "hbar": "ħ",
    "int": "∫",
    "langle": "⟨",
    "rangle": "⟩",
    "uparrow": "↑",
    "perp": "⊥",
}
_TOKEN = re.compile(r"\\[a-zA-Z]+ ?|\\.|.")
_TAGS = {"_": "sub", "^": "sup", r"\mathbf": "b"}


def _text(text: str) -> str:
    """Without this, Plotly would take a label for a link or for markup."""
    return html.escape(printable(text), quote=False).replace("$", "&#36;")


def as_html(text: str) -> str:
    """What stands between unescaped dollar signs is TeX, and the rest is text."""
    parts = enumerate(re.split(r"(?<!\\)\$", text))
    return "".join(_math(part) if i % 2 else _text(part.replace(r"\$", "$")) for i, part in parts)


def _math(text: str) -> str:
    return _group(iter(_TOKEN.findall(text)), italic=True).replace("</i><i>", "")


def _group(tokens: Iterator[str], italic: bool) -> str:
    """Up to the closing brace."""
    return "".join(_atom(token, tokens, italic) for token in iter(lambda: next(tokens, "}"), "}"))


def _atom(token: str, rest: Iterator[str], italic: bool) -> str:
    word = token.rstrip() if len(token) > 2 else token
    if word == "{":
        return _group(rest, italic)
    if word == r"\mathrm":
        return _atom(next(rest, ""), rest, italic=False)
    if tag := _TAGS.get(word):
        return f"<{tag}>{_atom(next(rest, ''), rest, italic and tag != 'b')}</{tag}>"
    if word.startswith("\\"):
        return _SYMBOLS.get(word[1:]) or _greek(word[1:])
    text = _text({"-": "−", "'": "′"}.get(word, word))
    return f"<i>{text}</i>" if italic and word.isalpha() else text


def _greek(name: str) -> str:
    case = "CAPITAL" if name[:1].isupper() else "SMALL"
    with suppress(KeyError):  # Unicode spells lambda without the b
        return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMB', 'LAM')}")
    return _text(f"\\{name}")
