"""What a failed call means: whether to try again, and what to tell the user."""

import re

import grpc

from dmftd_proto import metadata

from . import _errors
from ._channel import Channel

_Code = grpc.StatusCode
_ERRORS: dict[grpc.StatusCode, type[_errors.DmftdError]] = {
    _Code.INVALID_ARGUMENT: _errors.InvalidInput,
    _Code.NOT_FOUND: _errors.NotFound,
    _Code.FAILED_PRECONDITION: _errors.Refused,
    _Code.UNAUTHENTICATED: _errors.AccessDenied,
    _Code.PERMISSION_DENIED: _errors.AccessDenied,
    _Code.DEADLINE_EXCEEDED: _errors.Unavailable,
}
# gRPC's words for a call that a proxy has cut, or has answered with a page of its own.
_CUT = re.compile(r"RST_STREAM|Stream removed|http2 header with status: (408|5\d\d)")

# What gRPC's words show about a server that has never answered. The first that fits is taken.
_CAUSES = {
    r"Hostname Verification|not in peer certificate": (
        "The certificate of {address} is not for the name {host}. Use a name that it lists, or "
        "have one made with this name in its subjectAltName."
    ),
    r"certificate has expired": "The certificate of {address} has expired. It needs a new one.",
    r"certificate is not yet valid": (
        "The certificate of {address} is not valid yet. Check this machine's clock."
    ),
    r"CERTIFICATE_VERIFY_FAILED": (
        "The certificate of {address} is not trusted. Give it, or its issuer's, with --ca-file."
    ),
    r"WRONG_VERSION_NUMBER": "{address} answers without TLS. Use --insecure if that is intended.",
    r"HTTP proxy returned": "The proxy does not connect to {address}.",
    _CUT.pattern: "A proxy answers at {address}, but no server behind it.",
}


class Failure:
    def __init__(self, error: grpc.RpcError, channel: Channel) -> None:
        self.code, self._details = error.code(), error.details() or ""
        self._channel = channel
        self._own = any(item.key == metadata.REFUSAL for item in error.trailing_metadata() or ())

    def passing(self, *, watching: bool) -> bool:
        """Whether the same call may yet succeed."""
        if self._own:
            return self.code == _Code.UNAVAILABLE
        if self.code in (_Code.INTERNAL, _Code.UNKNOWN):
            return bool(_CUT.search(self._details))
        if self.code == _Code.DEADLINE_EXCEEDED:
            return watching  # a watch has no deadline but a proxy's
        # A server that shuts down cancels the calls that are still open.
        return self.code in (_Code.UNAVAILABLE, _Code.CANCELLED)

    def error(self) -> _errors.DmftdError:
        """For a failure that is not passing."""
        if self.code == _Code.UNAUTHENTICATED and not self._channel.token:
            address = self._channel.address
            return _errors.AccessDenied(f"{address} needs a token. Put yours in DMFTD_TOKEN.")
        if self.code == _Code.UNIMPLEMENTED and "Method not found" in self._details:
            return _errors.DmftdError(f"{self._channel.address} is too old for this. Upgrade it.")
        if not self._own and "http2 header with status: 413" in self._details:
            return _errors.DmftdError(
                f"A proxy at {self._channel.address} refuses a request of this size. "
                "Raise its limit, which in nginx is client_max_body_size."
            )
        return _ERRORS.get(self.code, _errors.DmftdError)(self._details or self.code.name)

    def notice(self, seconds: float) -> str:
        """For a user who is waiting for it to pass."""
        if self._own:
            return f"{self._details.rstrip('.')}. Trying again for up to {seconds:g} s."
        return f"Lost {self._channel.address}; trying again for up to {seconds:g} s."

    def lasting(self, *, answered: bool) -> _errors.Unavailable:
        """For a failure that did not pass. `answered` is whether any call has succeeded."""
        if self._own:
            return _errors.Unavailable(self._details)
        address, words = self._channel.address, self._details.split("last error: ")[-1]
        cause = next((text for sign, text in _CAUSES.items() if re.search(sign, words)), None)
        if cause:
            cause = cause.format(address=address, host=address.rpartition(":")[0])
        else:
            cause = f"No server answers at {address}. {self._mend(answered)}"
        return _errors.Unavailable(f"{cause} ({words})")

    def _mend(self, answered: bool) -> str:
        if answered:
            return "Its jobs are stored, and go on when it is back."
        if re.search("refused|resol", self._details):
            if self._channel.proxy:
                return "Check the address of the proxy."
            return "Check the address, and that `dmftd serve` is running there."
        if self._channel.secure:
            return "Give its certificate with --ca-file, or use --insecure if it has no TLS."
        return "If it uses TLS, add --tls or --ca-file."
