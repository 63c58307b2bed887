"""Path-integral Monte Carlo, and simulated annealing on the same kernel."""

from .averages import ThermalAverages
from .result import MonteCarloResult
from .solvers import pimc, simulated_annealing
from .solving import solve
