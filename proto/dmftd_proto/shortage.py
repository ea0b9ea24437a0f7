"""Knowing a lack of memory in its several guises, for a command and for a server alike."""

import errno
import mmap
import os

# What the dynamic loader and Python say when the address space is used up.
_SIGNS = ("failed to map segment", "cannot map zero-fill", "allocate memory", "start new thread")


def address_space() -> int | None:
    """The bytes that `ulimit -v` or `-d` allows each process, if either is set."""
    if os.name != "posix":
        return None
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((size for size in limits if size != resource.RLIM_INFINITY), default=None)


def limit() -> str:
    """A sentence about that limit, or nothing."""
    size = address_space()
    if size is None:
        return ""
    return f"`ulimit` allows each process only {size / 1e9:.2g} GB of memory: raise that."


def require(megabytes: int, *, writable: bool = True) -> None:
    """Raise `OSError` now, unless this much more can be mapped. No page is touched."""
    access = mmap.PROT_READ | (mmap.PROT_WRITE if writable else 0)
    mmap.mmap(-1, megabytes * 10**6, mmap.MAP_PRIVATE, access).close()


def explain(error: BaseException) -> str | None:
    """A message for the user, if this error or one behind it is a lack of memory."""
    cause: BaseException | None = error
    while cause is not None:
        if (
            isinstance(cause, MemoryError)
            or (isinstance(cause, OSError) and cause.errno == errno.ENOMEM)
            or (isinstance(cause, SystemError) and address_space())  # from within an import
            or (
                isinstance(cause, ImportError | RuntimeError)
                and any(sign in str(cause) for sign in _SIGNS)
            )
        ):
            return f"There is too little memory. {limit() or 'Free some, or ask for more.'}"
        cause = cause.__cause__ or cause.__context__
    return None
