"""Quicker forms of what every step does dozens of times: generated constructors, `max` and `min`."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")

_new, _set = object.__new__, object.__setattr__


def made(cls: type[T], /, **fields: Any) -> T:
    """Return an instance of a frozen dataclass, given every field that has no default."""
    _set(value := _new(cls), "__dict__", fields)
    return value


def maker(cls: type[T]) -> Callable[[tuple[Any, ...]], T]:
    """Return a function that turns a plain tuple of all fields into a named one."""
    return partial(tuple.__new__, cls)  # type: ignore[type-var]


def larger(a: float, b: float) -> float:
    """Return ``max(a, b)``, in half the time."""
    return b if b > a else a


def smaller(a: float, b: float) -> float:
    """Return ``min(a, b)``, in half the time."""
    return b if b < a else a
