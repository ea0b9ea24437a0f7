"""Messages to the classes that users see. A class's fields are named as its message's are."""

import dataclasses
from datetime import UTC
from typing import Any, TypeVar

from google.protobuf.message import Message

from dmftd_proto.spec import from_message
from dmftd_proto.v1 import jobs_pb2, spec_pb2

from . import _diagrams, _jobs, _sweeps
from ._errors import DmftdError
from ._names import find

_T = TypeVar("_T")


def decode(made: type[_T], /, *messages: Message, **known: Any) -> _T:
    """Fill each field of `made` from `known`, or from the first message that has it."""
    for field in dataclasses.fields(made):  # type: ignore[arg-type]
        if field.name not in known:
            holder = next(m for m in messages if field.name in m.DESCRIPTOR.fields_by_name)
            known[field.name] = _field(holder, holder.DESCRIPTOR.fields_by_name[field.name])
    return made(**known)


def decode_job(job: jobs_pb2.Job, **of_sweep: Any) -> _jobs.Job:
    """`of_sweep` are fields that need no decoding, should the job be a sweep."""
    if job.HasField("run"):
        return decode_run(job)
    if job.HasField("sweep"):
        along = job.sweep.along_parameter or None
        return decode(_sweeps.Sweep, job, job.sweep, along_parameter=along, **of_sweep)
    if job.HasField("trace"):
        trace, names = job.trace, ("end_point", "end_point_errors")
        ends = {name: _value(getattr(trace, name)) or None for name in names}
        along = trace.search.along_parameter or None
        return decode(_diagrams.Trace, job, trace, trace.search, along_parameter=along, **ends)
    if job.HasField("boundary"):
        search = job.boundary.search
        along = search.along_parameter or None
        return decode(_diagrams.Boundary, job, job.boundary, search, along_parameter=along)
    kind = job.analysis.query.WhichOneof("kind")
    if kind is None:
        raise DmftdError(f"Job {job.id} is of a kind that this client does not know. Upgrade it.")
    query = getattr(job.analysis.query, kind)
    arguments = {field.name: _field(query, field) for field in query.DESCRIPTOR.fields}
    return decode(_jobs.Analysis, job, job.analysis, kind=kind, arguments=arguments)


def decode_run(job: jobs_pb2.Job) -> _jobs.Run:
    run = job.run
    return decode(
        _jobs.Run, job, run, seeded_from=run.seeded_from or None, sweep_id=run.sweep_id or None
    )


def decode_point(point: jobs_pb2.SweepPoint) -> _sweeps.SweepPoint:
    run = decode_run(point.job) if point.HasField("job") else None
    return decode(_sweeps.SweepPoint, point, run=run)


def _field(message: Message, field: Any) -> Any:
    value = getattr(message, field.name)
    if field.has_presence and not message.HasField(field.name):
        return {} if isinstance(value, spec_pb2.Spec) else None
    if field.enum_type is not None:
        known = field.enum_type.values_by_number
        return known[value].name if value in known else "UNKNOWN"
    return _value(value)


def _value(value: Any) -> Any:
    if isinstance(value, Message):
        return _message(value)
    if isinstance(value, bool | int | float | str):
        return value
    if hasattr(value, "items"):
        return {key: _value(value[key]) for key in sorted(value)}
    return tuple(map(_value, value))


def _message(message: Any) -> Any:
    name = message.DESCRIPTOR.name
    if name == "SpinPair":
        return tuple(_field(message, field) for field in message.DESCRIPTOR.fields)
    if name == "Quantity":
        return _value(getattr(message, kind)) if (kind := message.WhichOneof("kind")) else None
    if name == "ErrorPart":
        return _value(message.sizes)
    if name == "Timestamp":
        return message.ToDatetime(UTC)
    if name == "SweepPoint":
        return decode_point(message)
    if name == "Sample":
        run = decode_run(message.job) if message.HasField("job") else None
        return decode(_diagrams.Sample, message, run=run)
    if name == "Spec":
        return {key: _value(value) for key, value in from_message(message).items()}
    if name == "Hoppings":
        from ._hoppings import decode_hoppings

        return decode_hoppings(message)
    if name not in ("RealArray", "ComplexArray", "Table"):
        return decode(find(name), message)

    # Imported here because `show` and `list` are quicker without NumPy.
    from dmftd_proto.arrays import unpack_complex, unpack_real

    if name == "Table":
        values = unpack_real(message.values)
        return find(name)(unpack_real(message.energy), values[0] if len(values) == 1 else values)
    return (unpack_real if name == "RealArray" else unpack_complex)(message)
