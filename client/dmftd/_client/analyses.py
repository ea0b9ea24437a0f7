"""Queries about a converged run. Each is a stored job, so asking again is instant."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, cast

from dmftd_proto.v1 import service_pb2 as rpc

from .. import _requests
from .._decoding import decode
from .._errors import DmftdError, JobFailed
from .._jobs import Analysis, Run
from .._names import find
from .session import Progress, Session, Solver

if TYPE_CHECKING:
    from .._answers.bands import Bands
    from .._answers.base import Answer
    from .._answers.broadening import Rebroadened
    from .._answers.flow import Flow
    from .._answers.release import Release
    from .._answers.response import Response
    from .._answers.stability import Stability
    from .._answers.susceptibility import Susceptibility
    from .._answers.thermodynamics import Thermodynamics
    from .._answers.transport import Transport


class Analyses(Session):
    def submit_analysis(
        self, run: Run | str, kind: str, *, priority: int = 0, **arguments: Any
    ) -> Analysis:
        """Queue a query and return at once; then `wait` for it and fetch its `answer`.

        `kind` names the method that waits for it, such as stability, and takes the same arguments.
        """
        request = rpc.SubmitAnalysisRequest(
            run_id=self._id(run, subject=True),
            query=_requests.query_message(kind, arguments),
            request_id=_requests.new_request_id(),
            priority=_requests.priority(priority),
        )
        analysis: Analysis = self._job(self._call("SubmitAnalysis", request))
        return analysis

    def answer(self, analysis: Analysis | str) -> Answer:
        """The answer of an analysis that has succeeded."""
        job = self.get(analysis)
        if job.state in ("FAILED", "CANCELLED") and isinstance(job, Analysis):
            ended = "failed" if job.state == "FAILED" else "was cancelled"
            raise JobFailed(f"Analysis {job.id} {ended}. {job.message}".strip())
        reply = self._call("GetAnswer", rpc.GetAnswerRequest(analysis_id=job.id))
        if not (kind := reply.WhichOneof("kind")) or not isinstance(job, Analysis):
            raise DmftdError("This client does not know that kind of answer. Upgrade it.")
        message = getattr(reply, kind)
        answer_type: type[Answer] = find(message.DESCRIPTOR.name)
        return decode(answer_type, message, id=job.id, run_id=job.run_id)

    def stability(
        self,
        run: Run | str,
        sectors: str | Iterable[str] | None = None,
        *,
        solver: Solver | None = None,
        progress: Progress | None = None,
    ) -> Stability:
        """The leading eigenvalues of Gamma -> Gamma_new, and what they mean for linear mixing.

        `sectors` are among symmetric, uniform, staggered, charge and pairing. By default they are
        all that apply, but the last two only where the interaction attracts.
        """
        job = self.submit_analysis(run, "stability", sectors=sectors)
        return cast("Stability", self._await(job, solver, progress))

    def release(
        self,
        run: Run | str,
        *,
        steps: int | None = None,
        allow_neel: bool = False,
        alpha: float | None = None,
        push: float | None = None,
        solver: Solver | None = None,
        progress: Progress | None = None,
    ) -> Release:
        """Switch Broyden off, push the solution a little, and iterate with linear mixing."""
        job = self.submit_analysis(
            run, "release", steps=steps, allow_neel=allow_neel, alpha=alpha, push=push
        )
        return cast("Release", self._await(job, solver, progress))

    def response(
        self,
        run: Run | str,
        energies: float | Iterable[float],
        *,
        amplitude: float | None = None,
        width: float | None = None,
        solver: Solver | None = None,
        progress: Progress | None = None,
    ) -> Response:
        """R_E(omega) for log-Gaussian bumps, by default of amplitude 0.001 D and width 0.05."""
        job = self.submit_analysis(
            run, "response", energies=energies, amplitude=amplitude, width=width
        )
        return cast("Response", self._await(job, solver, progress))

    def transport(
        self,
        run: Run | str,
        *,
        direction: str | None = None,
        cell: float | Iterable[float] | None = None,
        energy_unit: float | None = None,
        progress: Progress | None = None,
    ) -> Transport:
        """The electrical and thermal conductivities, thermopower and Hall coefficient.

        `direction` is x, y or z. Laboratory units need the lattice constants `cell`, in angstroms,
        and the run's `energy_unit`, in eV. Hoppings with a cell need neither.
        """
        job = self.submit_analysis(
            run, "transport", direction=direction, cell=cell, energy_unit=energy_unit
        )
        return cast("Transport", self._await(job, None, progress))

    def bands(
        self,
        run: Run | str,
        path: str | Iterable[str | Iterable[float]] | None = None,
        *,
        k_points: int | None = None,
        omega_min: float | None = None,
        omega_max: float | None = None,
        omega_points: int | None = None,
        plane: str | Iterable[str | Iterable[float]] | None = None,
        map_omega: float | None = None,
        map_points: int | None = None,
        fermi: bool = False,
        resolution: float | None = None,
        progress: Progress | None = None,
    ) -> Bands:
        """A(k, omega) and n(k), along a path and over a plane of the zone.

        A point is a name, or coordinates in the reciprocal basis. `plane` is three: the map's
        centre, and the middles of its right and upper edges. `fermi` multiplies by the Fermi
        function, and `resolution` is the full width at half maximum of a Gaussian in omega.
        """
        job = self.submit_analysis(
            run,
            "bands",
            path=_points(path),
            k_points=k_points,
            omega_min=omega_min,
            omega_max=omega_max,
            omega_points=omega_points,
            plane=_points(plane),
            map_omega=map_omega,
            map_points=map_points,
            fermi=fermi,
            resolution=resolution,
        )
        return cast("Bands", self._await(job, None, progress))

    def susceptibility(self, run: Run | str, *, progress: Progress | None = None) -> Susceptibility:
        """The local spin and charge susceptibilities, static and dynamic."""
        job = self.submit_analysis(run, "susceptibility")
        return cast("Susceptibility", self._await(job, None, progress))

    def thermodynamics(self, run: Run | str, *, progress: Progress | None = None) -> Thermodynamics:
        """The specific heat, dn/dmu and dm/dB, by linear response through the self-consistency."""
        job = self.submit_analysis(run, "thermodynamics")
        return cast("Thermodynamics", self._await(job, None, progress))

    def broadening(
        self,
        run: Run | str,
        broadening: float | None = None,
        *,
        adaptive: bool = False,
        progress: Progress | None = None,
    ) -> Rebroadened:
        """The spectra at another width b of the log-Gaussian, from the stored poles.

        `adaptive` sets each pole's width by how it moves with z, and makes `broadening` optional.
        """
        job = self.submit_analysis(run, "broadening", broadening=broadening, adaptive=adaptive)
        return cast("Rebroadened", self._await(job, None, progress))

    def flow(
        self, run: Run | str, *, levels: int | None = None, progress: Progress | None = None
    ) -> Flow:
        """The lowest NRG levels of each shell."""
        job = self.submit_analysis(run, "flow", levels=levels)
        return cast("Flow", self._await(job, None, progress))

    def _await(self, job: Analysis, solver: Solver | None, progress: Progress | None) -> Answer:
        return self.answer(self._finish(job, not job.finished, solver, progress))


def _points(points: Any) -> str | None:
    """As the command takes them."""
    each = map(_requests.as_list, _requests.as_list(points))
    return None if points is None else ",".join(":".join(map(str, point)) for point in each)
