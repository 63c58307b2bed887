"""Many runs of a solver: over a grid, or in search of the best parameters."""

from .sweeping import sweep
from .tuned import Tuned, TuneResult
from .tuning import tune

__all__ = ["TuneResult", "Tuned", "sweep", "tune"]
