"""What a variant instance keeps from one solve for the next."""

from dataclasses import dataclass

from pdcoo.linalg import Matrix
from pdcoo.prepare import Original
from pdcoo.prepare.standard_form import Patterns


@dataclass
class Memory:
    """The matrices on whose patterns the symbolic work hangs: of the problem, and of its standard form."""

    given: tuple[Matrix, Matrix] | None = None
    standard: Patterns | None = None
    is_presolve_idle: bool = False  # on the given patterns

    def note(self, original: Original) -> None:
        """Take a problem as the latest one."""
        before, self.given = self.given, (original.Q, original.At)
        if not (original.Q.has_entries and original.At.has_entries):
            self.given = None
        if not (before and self.given and all(a.pattern is b.pattern for a, b in zip(before, self.given, strict=True))):
            self.is_presolve_idle = False
