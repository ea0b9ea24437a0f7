"""Why HDF5 would not open a file that may well be sound."""

from pathlib import Path

from .._errors import InvalidInput


def check_access(path: Path, error: Exception) -> None:
    """Refuse with the cause, if `error` is about a lock or a permission and not the contents."""
    if isinstance(error, BlockingIOError) or "already open for write" in str(error):
        cause = (
            "is locked by another process, which has it open for writing. Close it there (in a "
            "notebook or a viewer, perhaps), and try again"
        )
    elif "unable to lock file" in str(error):
        cause = (
            "cannot be locked. Close it in any other program; or, if its file system has no "
            "locks, set HDF5_USE_FILE_LOCKING=FALSE"
        )
    elif isinstance(error, PermissionError):
        cause = "cannot be read: permission is denied"
    else:
        return
    raise InvalidInput(f"{path}: {cause}.") from None
