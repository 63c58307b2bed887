"""An anneal written out in a basis: what the solvers that hold a state vector share."""

from .space import Space, apply_operator, dimension, transverse_matrix

__all__ = ["Space", "apply_operator", "dimension", "transverse_matrix"]
