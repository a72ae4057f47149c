"""The ready-made objectives that are not quadratic."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from pdcoo import _arrays
from pdcoo._operators import as_matrix_or_operator, is_operator
from pdcoo.linalg import Vector
from pdcoo.objectives._algebra import Objective
from pdcoo.objectives._hessians import symmetric_operator


class Entropy(Objective):
    """``Σ x log(x / prior)``, the negative entropy. Give the problem ``lower=0``.

    Parameters
    ----------
    prior : float or array_like, optional
        Positive.
    """

    def __init__(self, prior: ArrayLike = 1.0) -> None:
        values = _arrays.as_vector("prior", prior)
        if not (values > 0).all():
            raise ValueError("prior must be positive")
        self._log_prior, self.size = np.log(values), len(values) if np.ndim(prior) else None

    def fun(self, x: Vector) -> float:
        """Return the value, with ``0 log 0 = 0``; infinity if an entry is negative."""
        if np.any(np.less(x, 0)):
            return np.inf
        return float(np.sum(x * (np.log(np.where(x == 0, 1.0, x)) - self._log_prior)))

    def jac(self, x: Vector) -> Vector:
        """Return the gradient."""
        return np.log(x) + 1 - self._log_prior

    def hess(self, x: Vector) -> Vector:
        """Return the Hessian's diagonal."""
        return 1 / x


class Logistic(Objective):
    """``Σ log(1 + exp(-label * features @ x))``, the loss of logistic regression. Use ``d1`` for a ridge penalty.

    Parameters
    ----------
    features : array_like, sparse or LinearOperator, shape (samples, n)
        The Hessian takes the same form.
    labels : array_like, shape (samples,)
        Each is +1 or -1; 0 stands for -1.
    """

    def __init__(self, features: Any, labels: ArrayLike) -> None:
        self._features = _as_map("features", features)
        (samples, self.size), given = self._features.shape, _arrays.as_vector("labels", labels)
        if len(given) != samples or not np.isin(given, (-1, 0, 1)).all():
            raise ValueError(f"labels must hold +1, and -1 or 0, for each of the {samples} rows of features")
        self._signs = np.where(given > 0, 1.0, -1.0)

    def _losses(self, x: Vector, side: float = 1.0) -> Vector:
        return np.logaddexp(0.0, -side * self._signs * (self._features @ x))

    def fun(self, x: Vector) -> float:
        """Return the value."""
        return float(self._losses(x).sum())

    def jac(self, x: Vector) -> Vector:
        """Return the gradient."""
        return self._features.T @ (self._signs * np.expm1(-self._losses(x)))

    def hess(self, x: Vector) -> Any:
        """Return the Hessian."""
        return _gram(self._features, np.exp(-self._losses(x) - self._losses(x, -1.0)))


class Poisson(Objective):
    """``Σ exp(t) - counts * t`` with ``t = features @ x + offset``, the loss of Poisson regression with a log link.

    Parameters
    ----------
    features : array_like, sparse or LinearOperator, shape (samples, n)
        The Hessian takes the same form.
    counts : array_like, shape (samples,)
        Nonnegative. They need not be whole.
    offset : float or array_like, optional
        The logarithm of each sample's exposure.
    """

    def __init__(self, features: Any, counts: ArrayLike, offset: ArrayLike = 0.0) -> None:
        self._features = _as_map("features", features)
        samples, self.size = self._features.shape
        self._counts = _nonnegative("counts", _for_each("counts", np.atleast_1d(counts), samples, "rows of features"))
        self._offset = _for_each("offset", offset, samples, "rows of features")

    def _means(self, x: Vector) -> Vector:
        with np.errstate(over="ignore"):
            return np.exp(self._features @ x + self._offset)

    def fun(self, x: Vector) -> float:
        """Return the value; infinity where it overflows."""
        scores = self._features @ x + self._offset
        with np.errstate(over="ignore"):
            total = np.exp(scores).sum()
            return float(total - np.sum(self._counts * scores) if total < np.inf else total)

    def jac(self, x: Vector) -> Vector:
        """Return the gradient."""
        return self._features.T @ (self._means(x) - self._counts)

    def hess(self, x: Vector) -> Any:
        """Return the Hessian."""
        return _gram(self._features, self._means(x))


class NegativeLog(Objective):
    """``-Σ weights * log(matrix @ x + shift)``. Without a matrix, give the problem ``lower=0``.

    Parameters
    ----------
    weights : float or array_like, optional
        Nonnegative. A term whose weight is 0 is absent, whatever its argument.
    matrix : array_like, sparse or LinearOperator, optional
        The Hessian takes the same form. By default it is the identity, and the Hessian is diagonal.
    shift : float or array_like, optional
    """

    def __init__(self, weights: ArrayLike = 1.0, matrix: Any = None, shift: ArrayLike = 0.0) -> None:
        self._matrix, self.size, terms = _optional_map(matrix, weights, shift)
        self._weights = _nonnegative("weights", _for_each("weights", weights, terms, "terms"))
        self._shift = _for_each("shift", shift, terms, "terms")

    def _arguments(self, x: Vector) -> Vector:
        return np.where(self._weights > 0, (x if self._matrix is None else self._matrix @ x) + self._shift, 1.0)

    def fun(self, x: Vector) -> float:
        """Return the value; infinity unless every argument is positive."""
        arguments = self._arguments(x)
        return np.inf if (arguments <= 0).any() else -float(np.sum(self._weights * np.log(arguments)))

    def jac(self, x: Vector) -> Vector:
        """Return the gradient."""
        slopes = -self._weights / self._arguments(x)
        return slopes if self._matrix is None else self._matrix.T @ slopes

    def hess(self, x: Vector) -> Any:
        """Return the Hessian."""
        arguments = self._arguments(x)
        curvatures = self._weights / arguments / arguments
        return curvatures if self._matrix is None else _gram(self._matrix, curvatures)


class LogSumExp(Objective):
    """``log Σ exp(matrix @ x + shift)``: a posynomial in logarithms, or a smoothed maximum.

    Parameters
    ----------
    matrix : array_like, sparse or LinearOperator, optional
        By default the identity. The Hessian couples all variables, so it is dense unless this is an operator.
    shift : float or array_like, optional
    """

    def __init__(self, matrix: Any = None, shift: ArrayLike = 0.0) -> None:
        self._matrix, self.size, terms = _optional_map(matrix, shift)
        if terms == 0:
            raise ValueError("matrix and shift must give at least one term")
        self._shift = _for_each("shift", shift, terms, "terms")

    def _value_and_shares(self, x: Vector) -> tuple[float, Vector]:
        exponents = (x if self._matrix is None else self._matrix @ x) + self._shift
        terms = np.exp(exponents - exponents.max())
        return float(exponents.max() + np.log(terms.sum())), terms / terms.sum()

    def fun(self, x: Vector) -> float:
        """Return the value."""
        return self._value_and_shares(x)[0]

    def jac(self, x: Vector) -> Vector:
        """Return the gradient."""
        shares = self._value_and_shares(x)[1]
        return shares if self._matrix is None else self._matrix.T @ shares

    def hess(self, x: Vector) -> Any:
        """Return the Hessian: the covariance of the matrix's rows, each with its term's share of the sum."""
        matrix = sp.eye_array(len(x), format="csc") if self._matrix is None else self._matrix
        shares = self._value_and_shares(x)[1]
        if isinstance(matrix, np.ndarray):
            return _gram(matrix - shares @ matrix, shares)
        # Measured from the leading row. From 0, all digits would cancel where one term is nearly the whole sum.
        leader = shares.argmax()
        if is_operator(matrix):
            return symmetric_operator(lambda v: matrix.T @ _deviations(matrix @ v, shares, leader), len(x))
        others = np.where(np.arange(len(shares)) == leader, 0.0, shares)
        row, total = matrix[[leader]].toarray()[0], matrix.T @ others
        mean = total - others.sum() * row
        return _gram(matrix, others).toarray() - np.outer(total, row) - np.outer(row, mean) - np.outer(mean, mean)


def _deviations(values: Vector, shares: Vector, leader: np.intp) -> Vector:
    """Return the weighted deviations of values from their weighted mean."""
    values = values - values[leader]
    return shares * (values - shares @ values)


def _gram(matrix: Any, weights: Vector) -> Any:
    """Return ``matrix.T @ diag(weights) @ matrix`` in the matrix's own form."""
    if is_operator(matrix):
        return symmetric_operator(lambda vector: matrix.T @ (weights * (matrix @ vector)), matrix.shape[1])
    if sp.issparse(matrix):
        return matrix.T @ (sp.diags_array(weights) @ matrix)
    root = matrix * np.sqrt(weights)[:, None]
    return root.T @ root  # NumPy knows this product to be symmetric, and does half the work


def _as_map(name: str, matrix: Any) -> Any:
    """Return a checked copy of a matrix, dense if it was, or a checked operator."""
    if len(shape := np.shape(matrix)) != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {shape}")
    checked = as_matrix_or_operator(name, matrix, shape[1])
    return checked if sp.issparse(matrix) or is_operator(matrix) else checked.toarray()


def _optional_map(matrix: Any, *vectors: ArrayLike) -> tuple[Any, int | None, int | None]:
    """Return a matrix or None, and the numbers of variables and of terms, where anything shows them."""
    if matrix is None:
        size = next((np.size(vector) for vector in vectors if np.ndim(vector)), None)
        return None, size, size
    checked = _as_map("matrix", matrix)
    return checked, checked.shape[1], checked.shape[0]


def _for_each(name: str, value: ArrayLike, count: int | None, counted: str) -> Vector:
    """Return a vector that has one entry for each of so many things, or one for all if it was a number."""
    vector = _arrays.as_vector(name, value)
    if np.ndim(value) and len(vector) != count:
        raise ValueError(f"{name} has {len(vector)} entries, but there are {count} {counted}")
    return vector


def _nonnegative(name: str, vector: Vector) -> Vector:
    if (vector < 0).any():
        raise ValueError(f"{name} must not be negative, but {name}[{vector.argmin()}] is {vector.min():g}")
    return vector
