"""Combinations of a loop, a formulation and a solver."""

from pdcoo.variants.automatic import Automatic
from pdcoo.variants.build import build_variant
from pdcoo.variants.solving import solve
from pdcoo.variants.workspace import Workspace

__all__ = ["Automatic", "Workspace", "build_variant", "solve"]
