"""Exact views of a linear system as one of another kind, so that every solver can serve every formulation."""

from pdcoo.views._views import View, view_as

__all__ = ["View", "view_as"]
