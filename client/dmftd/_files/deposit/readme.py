"""A deposit's README. Users' text stands only in indented blocks, which Markdown leaves alone."""

import shlex
from collections import Counter
from collections.abc import Iterable, Sequence

from dmftd_proto.models import MODELS, kind_of

from ..._columns import COLUMNS, OF_POINTS, Column
from ..._commands import again, question
from ..._diagrams import Search
from ..._jobs import Analysis, Job, Run, remarks
from ..._sweeps import Sweep
from ..._tabular import printable

_TEXT = """\
# Results of dynamical mean-field theory, from dmftd

{contents}

Each run solves H = H_band + sum (H_site - mu N - B S_z) over the sites, with N electrons and the
whole spin S_z on each. By the column `model`, H_site is:

{hamiltonians}

Energies are in the unit of U and D, and k_B = 1. Only a run whose state is CONVERGED is a solution.
An error is the estimated distance from the exact DMFT value. Spectra have none.

## Files

- `runs.csv` has a row for each run, with the columns below.
- `runs/ID.h5` has a run's settings and band, its history, and under `/spectra` its functions of
  frequency. Each dataset has a `description`.
- `sweeps/ID`, `traces/ID` and `boundaries/ID` have `points.csv`, with a row for each point, and
  what was found as `.dat` tables.
- `answers/ID` has an answer about one run as `.dat` tables, whose heads name the run and columns.
- `deposit.json` and each `job.json` are what `dmftd import` reads, besides the runs.

## Versions

The numerics' version rises whenever a computed number changes.

{versions}

## Reading it

    import h5py, pandas
    runs = pandas.read_csv("runs.csv", dtype={{"id": str}})
    spectra = h5py.File(f"runs/{{runs.id[0]}}.h5")["spectra"]
    omega, A = spectra["omega"][...], -spectra["green"][...].imag / 3.141592653589793

In this folder, the first command restores every job under its id, and the second shows them.

    dmftd import .
    dmftd web

## Computing it again

After the import, `--like` takes a job's settings and band. No imported run seeds the new job, so
that is an independent check, and should agree within the errors.

{commands}

Where several solutions coexist, `--set seed.from=ID` keeps to that of the run. An unstable point of
a trace needs it.
{questions}
## Columns

An empty cell is a value that does not exist or could not be resolved, and 1 stands for yes.
A column with a dot in its name is a setting. Text that a spreadsheet would take for a formula
has a leading `'`.

{columns}

`points.csv` also has some of these:

{of_points}
{remarks}"""


def readme(jobs: Sequence[Job], tag: str | None, left_out: Sequence[str]) -> str:
    runs = [job for job in jobs if isinstance(job, Run)]
    drivers = [job for job in jobs if isinstance(job, Sweep | Search)]
    kinds = {kind_of(run.spec) for run in runs}
    counts = Counter(job._kind for job in jobs)
    contents = [f"tag: {tag}"] * (tag is not None) + [f"{k}: {n}" for k, n in counts.items()]
    for job in drivers:
        contents += ["", job._title(), *(job._findings() if isinstance(job, Search) else ())]
    commands = [*map(again, drivers), ["run", "--like", runs[0].id]]
    asked = dict.fromkeys(
        _command(question(job.kind, "last", job.arguments))
        for job in jobs
        if isinstance(job, Analysis)
    )
    versions = Counter(
        ", ".join(f"{name} {version}" for name, version in job.versions.items()) for job in jobs
    )
    told = [*left_out, *(f"{job.id}: {line}" for job in jobs for line in remarks(job))]
    return _TEXT.format(
        contents=_block(contents),
        hamiltonians=_block(f"{k}: {each.hamiltonian}" for k, each in MODELS.items() if k in kinds),
        versions=_block(f"{count} job(s): {text or 'unknown'}" for text, count in versions.items()),
        commands=_block(map(_command, commands)),
        questions=f"\nThe answers come from these, each after its run:\n\n{_block(asked)}\n"
        * bool(asked),
        columns=_table(COLUMNS),
        of_points=_table(OF_POINTS),
        remarks=f"\n## Notes and warnings\n\n{_block(told)}\n" * bool(told),
    )


def _command(words: Sequence[str]) -> str:
    return shlex.join(["dmftd", *words])


def _block(lines: Iterable[str]) -> str:
    return "\n".join(f"    {printable(line)}".rstrip() for line in lines)


def _table(columns: dict[str, Column]) -> str:
    meanings = {name: each.meaning.replace("|", r"\|") for name, each in columns.items()}
    rows = (f"| `{name}` | {meaning} |" for name, meaning in meanings.items())
    return "\n".join(["| Column | Is |", "|---|---|", *rows])
