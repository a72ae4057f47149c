"""The research workbench: compare variants, record and replay their systems, see their spectra, and draw a run.

The figures need matplotlib, which comes with ``pip install "pdcoo[plot]"``.
"""

from pdcoo.analysis._bounds import Bounds, eigenvalue_bounds
from pdcoo.analysis._compare import compare
from pdcoo.analysis._comparison import Comparison
from pdcoo.analysis._contenders import import_parts
from pdcoo.analysis._eigenvalues import Eigenvalues, condition_number, eigenvalues
from pdcoo.analysis._history import history_table, plot_run
from pdcoo.analysis._problems import load_problem
from pdcoo.analysis._profile import Profile
from pdcoo.analysis._runs import Run, Verdict
from pdcoo.analysis._sequences.record import record
from pdcoo.analysis._sequences.recording import Recording
from pdcoo.analysis._sequences.replay import replay
from pdcoo.analysis._sequences.replayed import Replay
from pdcoo.analysis._sequences.stored import RecordedSystem
from pdcoo.analysis._sequences.trial import Trial
from pdcoo.analysis._spectrum import Spectra, Spectrum, spectrum
from pdcoo.analysis._table import Table

__all__ = [
    "Bounds",
    "Comparison",
    "Eigenvalues",
    "Profile",
    "RecordedSystem",
    "Recording",
    "Replay",
    "Run",
    "Spectra",
    "Spectrum",
    "Table",
    "Trial",
    "Verdict",
    "compare",
    "condition_number",
    "eigenvalue_bounds",
    "eigenvalues",
    "history_table",
    "import_parts",
    "load_problem",
    "plot_run",
    "record",
    "replay",
    "spectrum",
]
