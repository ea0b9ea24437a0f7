"""The threads that calls run on. Each token has its own, so its calls can delay only its own."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, TypeAlias, TypeVar

from .access import admission

Lane: TypeAlias = Literal["read", "write", "cancel", "watch"]
_T = TypeVar("_T")

# Few, because threads share the interpreter. A second one lets a quick call pass a slow one.
_THREADS: dict[Lane, int] = {"read": 2, "write": 2, "cancel": 1, "watch": 1}


class Lanes:
    """Lives on the event loop, but for `close`."""

    def __init__(self) -> None:
        self._threads: dict[tuple[str, Lane], ThreadPoolExecutor] = {}

    def run(self, lane: Lane, action: Callable[[], _T]) -> "asyncio.Future[_T]":
        """On a thread of the caller of the call in progress."""
        key = admission.get().caller.name, lane
        if key not in self._threads:
            self._threads[key] = ThreadPoolExecutor(_THREADS[lane], f"dmftd-{lane}")
        return asyncio.get_running_loop().run_in_executor(self._threads[key], action)

    def close(self) -> None:
        for threads in self._threads.values():
            threads.shutdown(cancel_futures=True)
