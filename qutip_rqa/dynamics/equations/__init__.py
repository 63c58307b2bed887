"""The equations of motion. Each knows its state, its noise and its memory."""

from .base import Equation, Memory, Request, ket_memory
from .bath import MasterEquation, Rates
from .dicke import Dicke
from .ensemble import EnsembleJumps
from .jumps import IndividualJumps
from .lindblad import Lindblad
from .schroedinger import Schroedinger

_OF_EVOLVE: tuple[type[Equation], ...] = (Dicke, Rates, MasterEquation, Lindblad, Schroedinger)


def choose(request: Request) -> Equation:
    """The first that applies."""
    return next(kind(request) for kind in _OF_EVOLVE if kind.applies(request))
