"""The sites and the basis in which a feedback law looks at the state."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .. import _native
from .._native import aligned_empty
from . import _sites
from .bases import Basis, basis_of, log_sum, squares
from .custom import FeedbackLaw
from .operator_lists import OperatorList
from .sites import Rotation
from .terms import FeedbackTerm


class Frame:
    """``basis`` covers the reinforced sites; ``rotation`` leads from their basis to the system's.

    The frame ``is_whole`` if it is every site in the system's own basis.
    """

    def __init__(
        self, dims: Sequence[int], term: FeedbackTerm | None, basis: Basis | None = None
    ) -> None:
        self.dims = tuple(dims)
        on, unitaries = (term or FeedbackTerm())._sites(self.dims)
        self.on = frozenset(on)
        self.rotation = Rotation(self.dims, unitaries) if unitaries else None
        self.basis = basis or basis_of([dims[site] for site in sorted(on)])
        # Each run of other sites as (levels, stride), from the first run on.
        self._traced: list[tuple[int, int]] = []
        for is_on, run in itertools.groupby(range(len(dims)), self.on.__contains__):
            if not is_on:
                sites = list(run)
                levels = math.prod(dims[sites[0] : sites[-1] + 1])
                self._traced += [(levels, math.prod(dims[sites[-1] + 1 :]))] * (levels > 1)
        self.size = math.prod(dims)
        self.is_whole = not self._traced and self.rotation is None

    @property
    def observes_coherences(self) -> bool:
        """Whether the law needs more of the state than the probabilities of its basis states."""
        return self.rotation is not None

    @property
    def is_diagonal(self) -> bool:
        """Whether the law observes and applies only what is diagonal in the system's basis."""
        return self.rotation is None

    def order_of(self, on: Sequence[int] | None) -> np.ndarray | None:
        """Its basis states, listed with the sites in this order; None if that is their own."""
        if on is None or list(on) == sorted(on):
            return None
        places = np.arange(self.basis.size).reshape([self.dims[site] for site in sorted(on)])
        return places.transpose(np.argsort(np.argsort(on))).ravel()

    def weights(self, state: np.ndarray) -> tuple[np.ndarray, float]:
        """p, not normalised, and its sum; from kets laid end to end, or from a density matrix."""
        if state.ndim == 1:
            if self.rotation is not None:
                state = self.rotation.inverse(state)
            p, total = squares(state, self.size)
            return self.marginal(p) if self._traced else p, total
        if self.rotation is None:
            p = self.marginal(np.maximum(state.diagonal().real, 0.0))
        else:
            p = np.maximum(self._rotated_diagonal(state), 0.0)
        return p, float(p.sum())

    def _rotated_diagonal(self, matrix: np.ndarray) -> np.ndarray:
        """Each site is measured or traced out in turn, so the array shrinks as it goes."""
        assert self.rotation is not None
        rest = self.size
        for site, unitary in enumerate(self.rotation.factors()):
            rest //= len(unitary)
            blocks = matrix.reshape(-1, len(unitary), rest, len(unitary), rest)
            if site in self.on:
                half = np.tensordot(unitary.conj(), blocks, (0, 1))
                matrix = np.einsum("kpibj,bk->pkij", half, unitary)
            else:
                matrix = np.einsum("paiaj->pij", blocks)
        return matrix.real.reshape(-1)

    def marginal(self, p: np.ndarray) -> np.ndarray:
        """From weights over all sites to those over the reinforced ones."""
        for levels, stride in self._traced:
            source, p = p, aligned_empty(len(p) // levels)
            _sites.add_up(_native.isa, source, p, stride)
        return p

    def log_marginal(self, log_p: np.ndarray) -> np.ndarray:
        for levels, stride in self._traced:
            log_p = log_sum(log_p.reshape(-1, levels, stride).swapaxes(1, 2)).reshape(-1)
        return log_p

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From values over the reinforced sites to the same over all."""
        for levels, stride in self._traced[::-1]:
            source, values = values, aligned_empty(len(values) * levels)
            _sites.repeat(_native.isa, source, values, stride)
        return values


class OperatorFrame(Frame):
    """All the sites, with the operators of a `FeedbackLaw`."""

    def __init__(self, dims: Sequence[int], term: FeedbackLaw, basis: Basis | None = None) -> None:
        super().__init__(dims, None, basis)
        self._term = term

    @cached_property
    def observables(self) -> OperatorList:
        return OperatorList(self._term.observe, self.dims, self.basis)

    @cached_property
    def controls(self) -> OperatorList:
        return OperatorList(self._term.controls, self.dims, self.basis)

    @property
    def observes_coherences(self) -> bool:
        return bool(self.observables.flipping)

    @property
    def is_diagonal(self) -> bool:
        return not (self.observables.flipping or self.controls.flipping)


def frame_of(dims: Sequence[int], term: FeedbackTerm | None, basis: Basis | None = None) -> Frame:
    """A ``basis`` stands for all of the sites."""
    if isinstance(term, FeedbackLaw):
        return OperatorFrame(dims, term, basis)
    return Frame(dims, None if basis else term, basis)
