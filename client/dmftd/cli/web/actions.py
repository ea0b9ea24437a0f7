"""What the forms do. Each becomes the words of a command, which the command's own parser reads.

So the command that a page shows is the one that is carried out.
"""

import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response

from dmftd_proto.analyses import QUERIES
from dmftd_proto.fields import shown
from dmftd_proto.settings import ID_PATTERN

from ..._commands import option, question
from ..._errors import DmftdError, InvalidInput
from ..._files.deposit.writer import pack
from ..._files.specs import FILE_FIELDS
from ..._jobs import Analysis, Job
from . import forms
from .site import Site

_SUFFIXES = {"hdf5": ".h5", "triqs": "-triqs.h5", "deposit": ".zip"}
_QUEUEING = ("new", "resume", "wait", *QUERIES)


def _words(
    site: Site, action: str, form: FormData, files: Mapping[str, Sequence[str]]
) -> list[str]:
    def texts(name: str) -> list[str]:
        return [value for value in form.getlist(name) if isinstance(value, str) and value]

    def options(*names: str) -> list[str]:
        return [word for name in names for v in texts(name) for word in option(f"--{name}", v)]

    def switches(*names: str) -> list[str]:
        return [f"--{name}" for name in names if texts(name)]

    if action == "new":
        return forms.words(site, form, files)
    ids = texts("id")
    if not all(map(ID_PATTERN.fullmatch, ids)):
        raise InvalidInput("id: is not that of a job.")
    if not ids and not (action == "export" and texts("tag")):
        raise InvalidInput("Tick at least one job first.")
    if action in ("cancel", "wait"):
        return [action, *ids]
    if action == "resume":
        keys = ("convergence.tolerance", "convergence.max_iterations")
        return [action, *ids, *(w for k in keys for v in texts(k) for w in ("--set", f"{k}={v}"))]
    if action == "tag":
        return [action, *ids, *options("add", "remove"), *switches("with-runs")]
    if action == "label":
        text = "".join(texts("text"))
        return [action, *ids, *switches("with-runs"), *["--"] * text.startswith("-"), text]
    if action == "export":
        format = "".join(texts("format")) or "deposit"
        name = (ids[0] if len(ids) == 1 else "deposit") + _SUFFIXES.get(format, "")
        more = *options("tag", "beta"), *switches("all-iterations")
        return [action, *ids, *more, *option("--format", format), "--out", name]
    if action not in QUERIES:
        raise HTTPException(404)
    return question(action, ids[0], {name: texts(name) for name in QUERIES[action].arguments()})


def _uploads(form: FormData) -> dict[str, dict[str, UploadFile]]:
    """By field, and by a name that cannot leave a folder."""
    found: dict[str, dict[str, UploadFile]] = {}
    for key, file in form.multi_items():
        if key in FILE_FIELDS and isinstance(file, UploadFile) and file.filename:
            name = Path(file.filename).name
            if name in ("", "..") or not name.isprintable() or len(name.encode()) > 200:
                raise InvalidInput(f"{key}: cannot take the name {shown(name)}. Rename the file.")
            found.setdefault(key, {})[name] = file
    return found


def _shown(site: Site, action: str, form: FormData) -> list[str]:
    """With the files' names, as in the folder that the user has them in."""
    return _words(site, action, form, {key: [*files] for key, files in _uploads(form).items()})


async def preview(site: Site, request: Request) -> Response:
    async with request.form(max_fields=2000) as form:
        try:
            words = await run_in_threadpool(_shown, site, request.path_params["action"], form)
        except DmftdError:  # the form says why, once it is sent
            return JSONResponse({"command": ""})
    return JSONResponse({"command": site.command(*words)})


async def perform(site: Site, request: Request) -> Response:
    async with request.form(max_fields=2000) as form:
        return await run_in_threadpool(_perform, site, request, request.path_params["action"], form)


def _perform(site: Site, request: Request, action: str, form: FormData) -> Response:
    if action == "export":
        return _download(site, _shown(site, action, form))
    with tempfile.TemporaryDirectory(prefix="dmftd-") as scratch:
        try:
            options = site.parse(_words(site, action, form, _saved(form, Path(scratch))))
            outcome: Job | list[Job] = options.request(options, site.client)
        except DmftdError as error:
            if action != "new":
                raise
            return forms.page(site, request, form, str(error).replace(f"{scratch}/", ""))
    jobs = outcome if isinstance(outcome, list) else [outcome]
    for job in jobs if action in _QUEUEING else ():
        site.compute(job)
    return site.after(_shown(site, action, form), _next_address(action, form, jobs))


def _saved(form: FormData, scratch: Path) -> dict[str, list[str]]:
    paths: dict[str, list[str]] = {}
    for key, files in _uploads(form).items():
        (scratch / key).mkdir()
        for name, upload in files.items():
            with (path := scratch / key / name).open("wb") as file:
                shutil.copyfileobj(upload.file, file)
            paths.setdefault(key, []).append(str(path))
    return paths


def _next_address(action: str, form: FormData, jobs: Sequence[Job]) -> str:
    if isinstance(back := form.get("back"), str) and (back == "/queue" or back.startswith("/?")):
        return back
    subject = form.get("id")
    if action in QUERIES and isinstance(jobs[0], Analysis) and jobs[0].run_id != subject:
        return f"/jobs/{subject}?what={QUERIES[action].curves[0].name}"  # along a sweep
    return f"/jobs/{jobs[0].id}"


def _download(site: Site, words: Sequence[str]) -> Response:
    options, scratch = site.parse(words), tempfile.TemporaryDirectory(prefix="dmftd-")
    options.quiet = True
    options.out = path = Path(scratch.name, options.out)
    try:
        options.request(options, site.client)
        if path.is_dir():
            pack(path, path := path.with_suffix(".zip"))
    except BaseException:
        scratch.cleanup()
        raise
    return FileResponse(path, filename=path.name, background=BackgroundTask(scratch.cleanup))
