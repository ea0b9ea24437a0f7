"""The container's health check: asks the server on DMFTD_DATA, at its loopback address."""

import os
import sys
from pathlib import Path

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from dmftd_server.local import find_server

endpoint = find_server(Path(os.environ["DMFTD_DATA"]))
if endpoint is None:
    sys.exit("no server is running")
with grpc.insecure_channel(endpoint.address, [("grpc.enable_http_proxy", 0)]) as channel:
    try:
        reply = health_pb2_grpc.HealthStub(channel).Check(
            health_pb2.HealthCheckRequest(), timeout=5
        )
    except grpc.RpcError as error:
        sys.exit(f"the server does not answer: {error.details()}")
if reply.status != health_pb2.HealthCheckResponse.SERVING:
    sys.exit("the server is not serving")
