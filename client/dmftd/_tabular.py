"""Rows of values for terminals, notebooks, spreadsheets and gnuplot. Users' text stays text."""

import csv
import html
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, TypeAlias

Facts: TypeAlias = list[tuple[str, Any]]

# Control characters, line separators, and the marks that reverse the direction of text.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line that cannot steer a terminal or end a comment."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def cell(value: Any, digits: int = 6) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value + 0.0:.{digits}g}"
    return printable(str(value))


@dataclass(frozen=True)
class Rows:
    """A table whose cells are numbers, text or None."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.header, row, strict=True)) for row in self.rows]

    def text(self) -> str:
        lines = [self.header, *([cell(value, 5) for value in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def html(self) -> str:
        head = "".join(f"<th>{html.escape(name)}</th>" for name in self.header)
        return f"<table><tr>{head}</tr>{''.join(_html_row(row) for row in self.rows)}</table>"

    def csv(self) -> str:
        out = io.StringIO()
        writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(self.header)
        for row in self.rows:
            writer.writerow([_no_formula(v) if isinstance(v, str) else v for v in row])
        return out.getvalue()


@lru_cache(1000)  # most columns repeat a few words
def _no_formula(value: str) -> str:
    # A spreadsheet that splits at semicolons starts a cell after each one.
    return re.sub(r"""(^|;)(?=[\s"]*[=+\-@])""", r"\1'", printable(value))


def _html_row(row: Sequence[Any]) -> str:
    cells = (f'<td style="text-align:left">{html.escape(cell(value))}</td>' for value in row)
    return f"<tr>{''.join(cells)}</tr>"


@dataclass(frozen=True)
class Summary:
    """A heading, named values, a table, findings and remarks, in that order."""

    title: str
    facts: Sequence[tuple[str, Any]] = ()
    table: Rows | None = None
    findings: Sequence[str] = ()
    remarks: Sequence[str] = ()  # notes and warnings; commands put them on standard error

    def text(self) -> str:
        width = max((len(name) for name, _ in self.facts), default=0)
        lines = [printable(self.title)]
        lines += [f"  {name:{width}}  {cell(value)}" for name, value in self.facts]
        lines += [self.table.text()] if self.table else []
        return "\n".join(lines + [printable(line) for line in (*self.findings, *self.remarks)])

    def html(self) -> str:
        parts = [f"<b>{html.escape(printable(self.title))}</b>"]
        parts += [f"<table>{''.join(map(_html_row, self.facts))}</table>"] if self.facts else []
        parts += [self.table.html()] if self.table else []
        parts += [f"<p>{html.escape(printable(t))}</p>" for t in (*self.findings, *self.remarks)]
        # The classes keep Jupyter from typesetting what stands between dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Summarised:
    """A dataclass that shows as a summary in a terminal and in a notebook."""

    def _summary(self: Any) -> Summary:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        facts = [(k, f"array {v.shape}" if hasattr(v, "shape") else v) for k, v in values.items()]
        return Summary(type(self).__name__, facts)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def note_lines(notes: Sequence[str]) -> list[str]:
    """A job's notes also carry the warnings about its files, which are already marked."""
    return [note if note.startswith("warning: ") else f"note: {note}" for note in notes]


def warning_lines(warnings: Sequence[str]) -> list[str]:
    return [f"warning: {warning}" for warning in warnings]
