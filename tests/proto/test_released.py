"""What a release has put into the gRPC contract stays there.

At a release, `python -m tests.proto.test_released` adds what is new to released.txt.
"""

from pathlib import Path

from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto

from dmftd_proto.v1 import service_pb2

RELEASED = Path(__file__).with_name("released.txt")


def file_lines(file):
    described = FileDescriptorProto.FromString(file.serialized_pb)
    for service in described.service:
        for call in service.method:
            given = "stream " * call.client_streaming + call.input_type
            gives = "stream " * call.server_streaming + call.output_type
            yield f"{service.name}.{call.name}({given}) {gives}"
    for message in described.message_type:
        yield from message_lines(message, message.name)
    for other in file.dependencies:
        if other.package == file.package:
            yield from file_lines(other)


def message_lines(message, name):
    for field in message.field:
        kind = field.type_name or FieldDescriptorProto.Type.Name(field.type)[5:].lower()
        label = "repeated " * (field.label == field.LABEL_REPEATED)
        label += "optional " * field.proto3_optional
        yield f"{name}.{field.name} = {field.number} {label}{kind}"
    for enum in message.enum_type:
        yield from (f"{name}.{value.name} = {value.number}" for value in enum.value)
    for inner in message.nested_type:
        yield from message_lines(inner, f"{name}.{inner.name}")


def contract():
    return {line.replace(".dmftd.v1.", "") for line in file_lines(service_pb2.DESCRIPTOR)}


def test_no_released_call_or_field_has_changed():
    released = set(RELEASED.read_text().splitlines())
    assert released and released - contract() == set()


if __name__ == "__main__":
    RELEASED.touch()
    lines = contract() | set(RELEASED.read_text().splitlines())
    RELEASED.write_text("".join(f"{line}\n" for line in sorted(lines)))
