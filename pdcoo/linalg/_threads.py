"""The threads of a factorization: ours, and none of the BLAS's.

A sparse factorization makes thousands of short BLAS calls. Each waits for all of the BLAS's threads, so on a
machine with other work to do it can run twenty times slower with them than without.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pdcoo.linalg.jit import _IS_INTERPRETED

T = TypeVar("T")

# The pipeline at the top of the tree has one panel for each thread, and few factors have room for more.
_MOST_BY_DEFAULT = 8

_limit = ContextVar("threads", default=0)


@contextmanager
def thread_limit(threads: int) -> Iterator[None]:
    """Let each factorization in this context use so many threads. With 0, one for each core, up to 8."""
    token = _limit.set(threads)
    try:
        yield
    finally:
        _limit.reset(token)


def allowed_threads() -> int:
    return 1 if _IS_INTERPRETED else _limit.get() or _default_threads()


@cache
def _default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # no container, or no quota
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    with suppress(ValueError):  # how job schedulers and process pools ask every library to hold back
        cores = min(cores, int(os.environ.get("OMP_NUM_THREADS", "")))
    return max(min(cores, _MOST_BY_DEFAULT), 1)


def in_threads(function: Callable[[T], float], arguments: Sequence[T]) -> list[float]:
    """Call a function on each argument at the same time. The calls must share their work, so that any one would do."""
    if len(arguments) == 1:
        return [function(arguments[0])]
    results: list[float] = []
    helpers: list[threading.Thread] = []
    try:
        for argument in arguments[1:]:
            helper = threading.Thread(target=lambda own: results.append(function(own)), args=(argument,))
            with suppress(RuntimeError):  # the system has no thread to spare
                helper.start()
                helpers.append(helper)
        results.append(function(arguments[0]))
    finally:
        for helper in helpers:
            helper.join()
    return results


class _SerialBlas:
    """A context that solves in several threads may share: the last to leave restores the user's setting."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._libraries: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._libraries is None:
                from threadpoolctl import ThreadpoolController  # its search takes longer than a small solve

                self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            if self._users == 0:
                self._before = [(blas, count) for blas in self._libraries if (count := blas.get_num_threads()) != 1]
                for blas, _ in self._before:
                    blas.set_num_threads(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                for blas, count in self._before:
                    blas.set_num_threads(count)


serial_blas = _SerialBlas()
