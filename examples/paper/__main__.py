"""Reproduce the paper: python -m examples.paper [--quality Q] [--out DIR] [PART ...]."""

import argparse
import sys
from pathlib import Path

from matplotlib import pyplot

import dmftd
from dmftd import plot

from . import acceleration, magnetism, resolution
from .study import Comparison, Study, Unconverged

PARTS = {
    "convergence": acceleration.convergence,
    "iterations": acceleration.iterations,
    "critical": acceleration.critical,
    "field": magnetism.field,
    "response": acceleration.response,
    "neel": magnetism.neel,
    "oscillation": magnetism.oscillation,
    "canting": magnetism.canting,
    "quality": acceleration.quality,
    "edges": resolution.edges,
}


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m examples.paper",
        description="Reproduce arXiv:0908.0613. Interrupt it at will: the same command continues.",
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--quality", choices=("draft", "standard", "paper"), default="draft")
    parser.add_argument("--out", type=Path, default=Path("paper-figures"), metavar="DIR")
    parser.add_argument("--format", choices=("png", "pdf", "svg"), default="png")
    parser.add_argument("--data", metavar="DIR")
    parser.add_argument("--server", metavar="HOST:PORT")
    options = parser.parse_args()
    for name in set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {name!r}; choose among {', '.join(PARTS)}")

    pyplot.switch_backend("agg")
    pyplot.style.use(plot.STYLE)
    options.out.mkdir(parents=True, exist_ok=True)
    rows: list[Comparison] = []
    code = 0
    with dmftd.Client(options.server, data=options.data) as client:
        study = Study(client, options.quality, options.out, options.format)
        for name in options.parts or PARTS:
            print(f"== {name}", file=sys.stderr)
            try:
                rows += PARTS[name](study)
            except (Unconverged, dmftd.JobFailed) as error:
                rows.append(Comparison(name, "", f"not obtained: {error}", False))
                code = 3

    print(f"| Quantity | The paper | dmftd, `{options.quality}` | Agrees |\n|---|---|---|---|")
    for row in rows:
        agrees = {True: "yes", False: "**no**", None: ""}[row.agrees]
        print(f"| {row.quantity} | {row.paper} | {row.ours} | {agrees} |")
    return code


try:
    sys.exit(main())
except KeyboardInterrupt:
    print("Interrupted. The same command goes on from here.", file=sys.stderr)
    sys.exit(130)
except dmftd.DmftdError as error:
    sys.exit(f"error: {error}")
