"""Reinforced quantum annealing for QuTiP."""

from . import noise
from ._functions import piecewise, ramp
from ._version import __version__
from .anneal import Anneal
from .dynamics import EvolutionResult, evolve, hamiltonian, initial_state, trajectories
from .errors import ConvergenceError, FloorWarning, Interrupted, StiffnessError
from .problems import (
    EnergyTable,
    Ising,
    Perceptron,
    Polynomial,
    Problem,
    PSpin,
    Sat,
    Search,
    read_problem,
)
from .reinforcement import Boltzmann, Reinforcement, Shots, State, WeakMeasurement, local_entropy
from .schedules import Schedule

__all__ = [
    "Anneal",
    "Boltzmann",
    "ConvergenceError",
    "EnergyTable",
    "EvolutionResult",
    "FloorWarning",
    "Interrupted",
    "Ising",
    "PSpin",
    "Perceptron",
    "Polynomial",
    "Problem",
    "Reinforcement",
    "Sat",
    "Schedule",
    "Search",
    "Shots",
    "State",
    "StiffnessError",
    "WeakMeasurement",
    "__version__",
    "evolve",
    "hamiltonian",
    "initial_state",
    "local_entropy",
    "noise",
    "piecewise",
    "ramp",
    "read_problem",
    "trajectories",
]
