#!/bin/sh
# Regenerates the committed stubs from the .proto files; with --check, fails if they differ.
#
# Stubs refuse a runtime older than the tools that made them, so the tools are pinned to the oldest
# protobuf that dmftd supports. That needs an environment of its own, made at $DMFTD_PROTO_VENV.
set -eu
cd "$(dirname "$0")"
tools=${DMFTD_PROTO_VENV:-${XDG_CACHE_HOME:-$HOME/.cache}/dmftd/grpcio-tools-1.71.2}
if [ ! -x "$tools/bin/protoc-gen-mypy" ]; then
    "${PYTHON:-python3}" -m venv "$tools"
    "$tools/bin/pip" install --quiet grpcio-tools==1.71.2 mypy-protobuf==3.6.0
fi

out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT
protoc() { PATH="$tools/bin:$PATH" "$tools/bin/python" -m grpc_tools.protoc -I . "$@"; }
protoc --python_out="$out" --mypy_out="quiet:$out" dmftd_proto/v1/*.proto
protoc --grpc_python_out="$out" --mypy_grpc_out="quiet:$out" dmftd_proto/v1/service.proto

if [ "${1:-}" = --check ]; then
    diff -r -x '*.proto' -x __init__.py -x __pycache__ "$out/dmftd_proto/v1" dmftd_proto/v1 || {
        echo "The stubs do not match the .proto files. Run proto/generate.sh." >&2
        exit 1
    }
else
    rm -f dmftd_proto/v1/*_pb2*
    cp "$out"/dmftd_proto/v1/* dmftd_proto/v1/
fi
