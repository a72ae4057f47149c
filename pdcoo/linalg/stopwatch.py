"""Where each thread's time goes. Tasks may nest, and a moment is charged to the innermost."""

import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

from pdcoo.linalg.jit import clock

__all__ = ["seconds_by_task", "timed"]

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(slots=True)
class _Stopwatch:
    seconds: defaultdict[str, float]
    task: str
    since: float


class _PerThread(threading.local):
    """Its attributes are slow to reach, so it has just one."""

    def __init__(self) -> None:
        self.watch = _Stopwatch(defaultdict(float), "", clock())


_THREAD = _PerThread()


def timed(task: str) -> Callable[[_Function], _Function]:
    """Decorate a function, so that its time is charged to a task."""

    def decorate(function: _Function) -> _Function:
        @wraps(function)
        def charged(*arguments: Any, **keywords: Any) -> Any:
            watch, now = _THREAD.watch, clock()
            watch.seconds[outer := watch.task] += now - watch.since
            watch.task, watch.since = task, now
            try:
                return function(*arguments, **keywords)
            finally:
                now = clock()
                watch.seconds[task] += now - watch.since
                watch.task, watch.since = outer, now

        return cast(_Function, charged)

    return decorate


def seconds_by_task() -> defaultdict[str, float]:
    """Return this thread's totals so far."""
    return _THREAD.watch.seconds.copy()
