"""Reinforced quantum annealing for QuTiP."""

from . import noise
from ._curves.functions import piecewise, ramp, steps
from ._native import instruction_sets
from ._reporting.drawing import COLORS
from ._reporting.statistics import time_to_solution
from ._version import __version__
from .adiabatic import MeanFieldResult, PhaseDiagram, TrackResult, mean_field, phase_diagram, track
from .anneal import Anneal
from .dynamics import (
    EvolutionResult,
    evolve,
    gradient,
    hamiltonian,
    initial_state,
    reinforce,
    scores,
    trajectories,
)
from .errors import (
    CheckpointWarning,
    ConvergenceError,
    FeedbackError,
    FloorWarning,
    InitialStateWarning,
    Interrupted,
    SensitivityWarning,
    StiffnessError,
)
from .pauli import PauliSum
from .problems import (
    EnergyTable,
    Ising,
    LocalPerceptron,
    Perceptron,
    Polynomial,
    Problem,
    PSpin,
    Sat,
    Search,
    read_problem,
    register_format,
)
from .qmc import MonteCarloResult, ThermalAverages, pimc, simulated_annealing, solve
from .reinforcement import (
    Bethe,
    BetheSolution,
    Boltzmann,
    DiagonalLaw,
    FeedbackLaw,
    Reinforcement,
    Shots,
    State,
    WeakMeasurement,
    cumulant_ising,
    local_entropy,
)
from .schedules import Schedule
from .storage import load, save
from .studies import Tuned, TuneResult, sweep, tune

__all__ = [
    "COLORS",
    "Anneal",
    "Bethe",
    "BetheSolution",
    "Boltzmann",
    "CheckpointWarning",
    "ConvergenceError",
    "DiagonalLaw",
    "EnergyTable",
    "EvolutionResult",
    "FeedbackError",
    "FeedbackLaw",
    "FloorWarning",
    "InitialStateWarning",
    "Interrupted",
    "Ising",
    "LocalPerceptron",
    "MeanFieldResult",
    "MonteCarloResult",
    "PSpin",
    "PauliSum",
    "Perceptron",
    "PhaseDiagram",
    "Polynomial",
    "Problem",
    "Reinforcement",
    "Sat",
    "Schedule",
    "Search",
    "SensitivityWarning",
    "Shots",
    "State",
    "StiffnessError",
    "ThermalAverages",
    "TrackResult",
    "TuneResult",
    "Tuned",
    "WeakMeasurement",
    "__version__",
    "cumulant_ising",
    "evolve",
    "gradient",
    "hamiltonian",
    "initial_state",
    "instruction_sets",
    "load",
    "local_entropy",
    "mean_field",
    "noise",
    "phase_diagram",
    "piecewise",
    "pimc",
    "ramp",
    "read_problem",
    "register_format",
    "reinforce",
    "save",
    "scores",
    "simulated_annealing",
    "solve",
    "steps",
    "sweep",
    "time_to_solution",
    "track",
    "trajectories",
    "tune",
]
