"""The page of one job, the comparison of runs, and their figures."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any
from urllib.parse import urlencode

from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response

from dmftd_proto import support
from dmftd_proto.analyses import QUERIES, Query
from dmftd_proto.catalogue import SEED_WORDS
from dmftd_proto.models import observables_of, order_of
from dmftd_proto.observables import OBSERVABLES

from ..._answers.base import Answer
from ..._client import Client
from ..._diagrams import Search
from ..._errors import DmftdError, InvalidInput
from ..._jobs import Analysis, Job, Run
from ..._panels import panels_of, run_panels
from ..._pictures import diagrams
from ..._pictures.base import with_scales
from ..._pictures.sweeps import QUANTITIES
from ..._progress import share_done
from ..._sweeps import Sweep
from . import plots
from .site import Site, counted

_OF_FIGURES = ("what", "iteration", "xscale", "yscale")
_OVERLAID = 100


def _figures_at(jobs: Sequence[Job], query: QueryParams | None = None) -> str:
    """The address changes whenever there is more to draw."""
    chosen = [(k, v) for k, v in (query or QueryParams()).multi_items() if k in _OF_FIGURES and v]
    newest = max(each.update_time for job in jobs for each in (job, *getattr(job, "runs", ())))
    ids = [("id", job.id) for job in jobs]
    return "/figures.json?" + urlencode([*ids, *chosen, ("at", str(newest.timestamp()))])


def job(site: Site, request: Request) -> Response:
    client, query = site.client, request.query_params
    found = client.get(request.path_params["id"])
    if found.id != request.path_params["id"]:  # a bookmark needs the whole id
        return RedirectResponse(request.url.replace(path=f"/jobs/{found.id}"), 303)
    values: dict[str, Any] = {"told": found._summary(), "history": (), "panels": (), "kinds": {}}
    if isinstance(found, Run):
        values |= _of_run(client, found, counted(query, "iteration"))
    elif isinstance(found, Sweep):
        along = {k: each for k, each in _asked_of(found.requested_spec).items() if each.curves}
        foreign = OBSERVABLES.keys() - observables_of([found.requested_spec])
        panels = [name for name in QUANTITIES if name not in foreign]
        values |= {"panels": panels, "kinds": along, "drawn": _has_results(found)}
    elif isinstance(found, Search):
        values |= {"panels": diagrams.panels(found), "drawn": _has_results(found)}
    else:
        values["drawn"] = found.state == "SUCCEEDED"
        if values["drawn"]:
            answer = client.answer(found)
            values |= {"told": answer._summary(), "panels": answer._panels}
    waits_for_answers = any(not each.finished for each in values.get("analyses", ()))
    return site.page(
        request,
        "run" if isinstance(found, Run) else "job",
        job=found,
        figures=_figures_at([found], query),
        share=None if found.finished else share_done(found, values["history"]),
        idle=site.is_idle(found),
        live=not found.finished or waits_for_answers,
        **values,
    )


def _has_results(driver: Sweep | Search) -> bool:
    return any(run.result for run in driver.runs)


def _asked_of(spec: Mapping[str, Any]) -> dict[str, type[Query]]:
    """The analyses that its order and lattice allow."""
    facts = {"model.order": order_of(spec), "model.lattice": spec.get("model.lattice")}
    return {kind: query for kind, query in QUERIES.items() if not support.unmet(kind, facts)}


def _of_run(client: Client, run: Run, number: int | None) -> dict[str, Any]:
    history = client.iterations(run)
    chosen = next((each for each in history if each.number == number), None)
    if number is not None and chosen is None:
        raise InvalidInput(f"iteration: run {run.id} has no iteration {number}.")
    analyses = client.analyses(run)
    newest = {each.kind: each for each in reversed(analyses) if each.state == "SUCCEEDED"}
    solutions = client.solutions(run) if run.converged else None
    return {
        "history": history,
        "chosen": chosen,
        "seed_words": SEED_WORDS,
        "drawn": bool(history),
        "panels": run_panels([run]),
        "kinds": _asked_of(run.spec) if run.converged else {},
        "analyses": analyses,
        "answers": [(a, _summary(client, a), _figures_at([a])) for a in newest.values()],
        "solutions": solutions if solutions and len(solutions.runs) > 1 else None,
    }


def _summary(client: Client, analysis: Analysis) -> Any:
    """None for a damaged answer, whose figure then says so. The run is still shown."""
    try:
        return client.answer(analysis)._summary()
    except DmftdError:
        return None


def compare(site: Site, request: Request) -> Response:
    found = site.client.compare(dict.fromkeys(request.query_params.getlist("id")))
    drawn = [run for run in found.runs if run.result]
    return site.page(
        request,
        "compare",
        comparison=found,
        told=found._summary(),
        panels=run_panels(found.runs),
        figures=drawn and _figures_at(drawn, request.query_params),
        live=not all(run.finished for run in found.runs),
    )


def figures(site: Site, request: Request) -> Response:
    query, client = request.query_params, site.client
    if not 1 <= len(ids := query.getlist("id")) <= _OVERLAID:
        raise InvalidInput(f"id: give 1 to {_OVERLAID}.")
    jobs = [client.get(job_id, tables=True) for job_id in ids]
    notes: list[str] = []
    answers, names = partial(_stored_answers, client, notes), query.getlist("what") or None
    found = panels_of(client, jobs, names, answers, iteration=counted(query, "iteration"))
    scales = [query.get(name) or "auto" for name in ("xscale", "yscale")]
    drawn = [plots.figure(with_scales(panel, *scales)) for panel in found]
    return JSONResponse({"figures": drawn, "message": " ".join(notes)})


def _stored_answers(client: Client, notes: list[str], sweep: Sweep, kind: str) -> list[Answer]:
    """Those to the question that was asked last. Looking at a page computes nothing."""
    runs = [run for run in sweep.runs if run.converged]
    asked = [each for run in runs for each in client.analyses(run) if each.kind == kind]
    if not asked:
        raise InvalidInput(f"No point has an answer yet. Ask for {kind} below.")
    last = max(asked, key=lambda each: each.create_time).arguments
    done = {a.run_id: a for a in asked if a.arguments == last and a.state == "SUCCEEDED"}
    if len(done) < len(runs):
        lack = f"{len(runs) - len(done)} of {len(runs)} points have no answer to {kind} yet."
        if not done:
            raise InvalidInput(f"{lack} See the queue, and load this page again.")
        notes.append(f"{lack} Load this page again for them.")
    return [client.answer(each) for each in done.values()]
