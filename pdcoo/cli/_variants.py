"""`pdcoo variants`."""

import inspect
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import click

from pdcoo.cli._options import ROLES, declared_options, import_flag
from pdcoo.core import Formulation, Solver
from pdcoo.solvers import KrylovSolver


@click.command()
@import_flag
@click.option("--options", "show_options", is_flag=True, help="Print all options instead, as a Markdown table.")
def variants(show_options: bool) -> None:
    """Show the parts, and which of them fit together."""
    print(options_table() if show_options else "\n\n".join([*map(_listing, ROLES), _fit_table()]))


def _listing(role: Any) -> str:
    lines = [f"{role._role.capitalize()}s"]
    for part in role.available():
        summary = (inspect.getdoc(part) or "").partition("\n")[0].replace("``", "")
        lines.append(textwrap.fill(summary, 110, initial_indent=f"  {part.label():20}", subsequent_indent=" " * 22))
    return "\n".join(lines)


def _fit(solver: type[Solver], formulation: type[Formulation]) -> str:
    return "yes" if solver.fits_directly(formulation) else "view" if solver.fits(formulation) else "-"


def _fit_table() -> str:
    solvers = Solver.available()

    def row(head: str, cell: Callable[[type[Solver]], str], note: str) -> str:
        return f"  {head:12}" + "".join(f"{cell(solver):{len(solver.label()) + 3}}" for solver in solvers) + note

    lines = ["Which fit together (under any loop)", row("", lambda solver: solver.label(), "matrix")]
    for formulation in Formulation.available():
        note = f"{formulation.kind}{'; needs a diagonal Q' if formulation.needs_diagonal_hessian else ''}"
        lines.append(row(formulation.label(), partial(_fit, formulation=formulation), note))
    lines += ["  view: the solver works on an exact view of the matrix, and the result says which. So does a"]
    lines += ["  preconditioner for a quasi-definite matrix, such as block-diag, under K1, K1x or K3."]
    lines += ["", "Which preconditioners fit (the default first)"]
    for solver in KrylovSolver.available():
        for kind in sorted(solver.accepts):
            names = dict.fromkeys(
                [solver.default_preconditioners[kind], *(p.label() for p in solver.preconditioners(kind))]
            )
            lines.append(f"  {solver.label():8}{kind:19}{', '.join(names)}")
    lines += ["  block-diag and low-rank wrap one for a positive definite matrix, as in block-diag+low-rank+ICF.", ""]
    return "\n".join([*lines, "Example: pdcoo solve model.mps --formulation K2.5 --solver MINRES+block-diag"])


def options_table() -> str:
    """Return the reference table of all options."""
    lines = ["| Option | Default | Declared by | Meaning |", "|---|---|---|---|"]
    for name, option in declared_options().items():
        choices = f" One of {', '.join(f'`{choice}`' for choice in option.choices)}." if option.choices else ""
        lines.append(f"| `{name}` | `{option.default!r}` | `{option.owner.__name__}` | {option.help}{choices} |")
    return "\n".join(lines)
