"""Many runs of a solver: over a grid, or in search of the best parameters."""

from .sweeping.sweep import sweep
from .tuning.result import Tuned, TuneResult
from .tuning.tune import tune
