"""Explain why a problem is infeasible, by a few of its rows and bounds that cannot hold together."""

from pdcoo._conflict.report import Conflict
from pdcoo._conflict.search import conflict

__all__ = ["Conflict", "conflict"]
