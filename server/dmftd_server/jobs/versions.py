"""What computes a job."""

import platform
from functools import cache
from importlib.metadata import version

from ..physics import NUMERICS_VERSION


@cache
def versions() -> dict[str, str]:
    installed = {name: version(name) for name in ("dmftd", "numpy", "scipy")}
    return installed | {"numerics": str(NUMERICS_VERSION), "python": platform.python_version()}
