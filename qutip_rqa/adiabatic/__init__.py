"""The adiabatic limit: following the ground state, at finite size and in the mean field."""

from .result import TrackResult
from .thermodynamic import MeanFieldResult, PhaseDiagram, mean_field, phase_diagram
from .tracking import track
