"""Let the automatic choice answer for K2 and `LDL`, for programs that use it as a formulation or as a solver."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from pdcoo.errors import IncompatibleError
from pdcoo.formulations import K2
from pdcoo.solvers import LDL

T = TypeVar("T", bound=type)


def serving_as_k2_ldl(variant: T) -> T:
    """Give a class the public members of K2 and of `LDL`. Each passes on to the object that its `_parts` returns."""
    passed_on = []
    for index, part in enumerate((K2, LDL)):
        for name in [*(name for name in dir(part) if not name.startswith("_")), *["__call__"] * index]:
            if name not in dir(variant):
                setattr(variant, name, _passing_on(part, name, index))
                passed_on.append(name)
        part.register(variant)

    def refuse_overrides(cls: type) -> None:
        for name in passed_on:
            if inspect.getattr_static(cls, name) is not vars(variant)[name]:
                raise IncompatibleError(
                    f"{cls.__name__}.{name} would never run, since the automatic choice makes its own parts: "
                    "use build_variant"
                )

    variant._check_fit = classmethod(refuse_overrides)  # type: ignore[attr-defined]
    return variant


def _passing_on(part: type, name: str, index: int) -> Any:
    member = inspect.getattr_static(part, name)
    if isinstance(member, classmethod):
        return staticmethod(getattr(part, name))
    if not inspect.isfunction(member):
        return property(lambda self: getattr(self._parts()[index], name)) if isinstance(member, property) else member
    method: Callable[..., Any] = wraps(member)(
        lambda self, *arguments, **keywords: getattr(self._parts()[index], name)(*arguments, **keywords)
    )
    return method
