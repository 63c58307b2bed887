"""Real time on many spins, as a matrix product state. docs/numerics.md describes the method."""

from .result import MPSResult
from .solver import evolve_mps
