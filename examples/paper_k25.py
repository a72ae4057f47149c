"""The experiments of Ghannad, Orban and Saunders on K2.5 (Cahier du GERAD G-2020-37, section 6)."""

import numpy as np
from _papers import Experiment, linear_program, run

import pdcoo
from pdcoo.analysis import Profile, Table, condition_number, spectrum

FORMULATIONS = (pdcoo.K2, pdcoo.K25, pdcoo.K3, pdcoo.K35)
PAPER = "K2.5/LDL/PDCO-paper"
MOST_UNKNOWNS = 5000  # keeps the sparse LU of K3, with pivoting, to a second or so


def regularized(problem, d2=1e-2):
    """Return the problem as the paper solves it."""
    return pdcoo.ConvexProgram.from_quadratic(problem, d1=1e-2, d2=d2)


def last_conditions(problem):
    """Return the condition numbers at the last iteration, or NaN if the problem is not solved."""
    seen = []
    if not run(problem, PAPER, callback=lambda now: seen.append(now.equations)):
        return [np.nan] * len(FORMULATIONS)
    return [condition_number(formulation().build_system(seen[-1])) for formulation in FORMULATIONS]


experiment = Experiment(__doc__, "k25")
if experiment.is_full:
    showcase = experiment.files(["qbrandy"])["qbrandy"]
    problems = experiment.collection("netlib", MOST_UNKNOWNS) | experiment.collection("maros-meszaros", MOST_UNKNOWNS)
else:
    showcase = pdcoo.gallery.rand(40, 15)
    problems = {f"LP {seed}": linear_program(60, 30, seed=seed) for seed in range(3)}
    problems |= {f"QP {seed}": pdcoo.gallery.rand(60, 30, seed=seed) for seed in range(3)}

# Figures 5, 6 and 7
spectra = spectrum(regularized(showcase), PAPER, formulations=FORMULATIONS)
spectra.plot(experiment.out / "eigenvalues.png")
experiment.show("eigenvalues", spectra.table())
rows = []
for d2 in (1e-2, 1e-4, 1e-6, 1e-8):
    steps = spectrum(regularized(showcase, d2), PAPER, formulations=[pdcoo.K25]).steps
    seeming = outside = 0
    for step in steps:
        (values, _, rounding), (lowest, below_zero, above_zero, highest) = step.eigenvalues, step.bounds
        nearest = np.where(values < 0, values.clip(lowest, below_zero), values.clip(above_zero, highest))
        seeming += np.count_nonzero(np.abs(values - nearest) > 1e-3 * np.abs(nearest))
        outside += np.count_nonzero(np.abs(values - nearest) > rounding)
    rows.append([f"{d2:.0e}", len(steps), above_zero, values[values > 0].min() / above_zero, seeming, outside])
columns = ["d2", "Iterations", "Last positive inner bound", "Least positive eigenvalue over it"]
columns += ["Outside the bounds as computed", "By more than rounding"]
experiment.show("sweep", Table(columns, rows, "Eigenvalues against Theorem 1's bounds"))

# Figure 8
conditions = np.array([last_conditions(regularized(problem)) for problem in problems.values()]).T
costs = {formulation.label(): row for formulation, row in zip(FORMULATIONS, conditions, strict=True)}
profile = Profile(costs, "condition number")
profile.plot(experiment.out / "condition-profile.png")
variants = {"K2": "K2/LDL", "K2.5": "K2.5/LDL", "K3": "K3/LU", "K3.5": "K3.5/LDL"}  # compare counts only optimal runs
timed = experiment.compare("time", {name: regularized(p) for name, p in problems.items()}, variants, tol=1e-6)
timed.plot(experiment.out / "time-profile.png")
best, near, seconds = profile.within(1), profile.within(10), timed.means()
rows = [
    [name, np.nanmedian(row), 100 * best[name], 100 * near[name], seconds[name] / seconds["K2"]]
    for name, row in costs.items()
]
columns = ["Formulation", "Median condition number", "Least on (%)", "Within 10 times (%)", "Time over K2's"]
solved = np.isfinite(conditions[0]).sum()
columns[0] = f"On {solved} of {len(problems)} problems"
experiment.show("conditions", Table(columns, rows, "At the last iteration"))
