"""Why the service declines a request. Each message is for the user, and says what to do next."""


class Refusal(Exception):
    """The request was not carried out, and changed nothing."""

    status = "FAILED_PRECONDITION"  # the name of its gRPC code
    bad_input = False

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.message = message


class BadInput(Refusal):
    status = "INVALID_ARGUMENT"
    bad_input = True


class NotFound(Refusal):
    status = "NOT_FOUND"
    bad_input = True


class WrongState(Refusal):
    bad_input = True


class Unauthenticated(Refusal):
    status = "UNAUTHENTICATED"


class Forbidden(Refusal):
    status = "PERMISSION_DENIED"


class OverLimit(Refusal):
    status = "RESOURCE_EXHAUSTED"


class Unavailable(Refusal):
    """The store cannot be used just now. The same request may succeed later."""

    status = "UNAVAILABLE"


class DiskFull(Unavailable):
    status = "RESOURCE_EXHAUSTED"


class ReadOnly(Refusal):
    """The store can be read, but not changed."""


class Corrupt(Refusal):
    status = "DATA_LOSS"


class DamagedJob(Corrupt):
    """A row of one job fails its checksum, or is lost. Other jobs are not affected."""

    def __init__(self, job_id: str, problem: str) -> None:
        super().__init__(
            f"Job {job_id} is damaged: {problem}. `dmftd verify` lists all damage. Restore a "
            "backup, or delete the job and compute it again."
        )
        self.job_id, self.problem = job_id, problem
