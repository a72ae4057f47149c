"""From the user's problem to the form that loops work on, and back."""

from pdcoo.prepare.data import Data, Point
from pdcoo.prepare.original import Accuracy, Original
from pdcoo.prepare.scaling import Scaling
from pdcoo.prepare.standard_form import StandardForm

__all__ = ["Accuracy", "Data", "Original", "Point", "Scaling", "StandardForm"]
