"""What a product adds to a method: limits, presolve, restarts, auxiliary problems, and the check of the result."""

from pdcoo._driver.choice import Choice, Chooser
from pdcoo._driver.entry import solve

__all__ = ["Choice", "Chooser", "solve"]
