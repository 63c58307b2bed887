"""Matrix product states in real time; docs/reference/numerics.md describes the method."""

from .result import MPSResult
from .solver import evolve_mps
