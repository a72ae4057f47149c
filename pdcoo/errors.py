"""The exceptions and warnings that pdcoo raises."""

__all__ = [
    "Breakdown",
    "IncompatibleError",
    "MPSError",
    "MPSWarning",
    "NeedsEntries",
    "NotConvexError",
    "RelaxationWarning",
]


class NotConvexError(ValueError):
    """The objective is not convex, or not concave in a maximization."""


class IncompatibleError(ValueError):
    """Two parts, or a part and a problem, cannot work together."""


class NeedsEntries(IncompatibleError):
    """A part asked for the entries of a matrix that is known only by its products."""


class MPSError(ValueError):
    """A model file, MPS or LP, is malformed, or holds a kind of model that pdcoo does not solve."""


class MPSWarning(UserWarning):
    """A model file was read in one of several ways that other programs take."""


class RelaxationWarning(MPSWarning):
    """A file's integer variables were read as continuous ones, as ``relax=True`` asked."""


class Breakdown(ArithmeticError):
    """A linear system could not be solved well enough.

    Solvers raise it. The loop catches it, raises the regularization and tries again.
    """
