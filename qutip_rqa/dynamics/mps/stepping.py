"""One evolution of a chain, in which the fields on single spins alternate with the diagonal."""

import functools
import math

import numpy as np

from ..model.feedback import STIFFNESS_LIMIT, ContinuousFeedback
from ..model.measurement import feedback_of
from ..model.timeline import COINCIDENT
from ._chain import Chain
from .laws import UP_DOWN, ProductLaw, SiteLaw
from .mesh import Scheme
from .model import Model, bloch_vectors, spin_matrices
from .operators import layers_of, one_plus_remainder
from .state import bond_caps
from .switches import ChatterWatch


class LostState(ArithmeticError):
    """The steps were too long for the feedback, and the state has overflowed."""


class Layout:
    """A model along a chain, with spin order[k] at place k."""

    def __init__(self, model: Model, order: np.ndarray) -> None:
        self.model, self.order, self.places = model, order, np.argsort(order)
        places, self.layers = self.places.tolist(), []
        for weight, couplings in zip(model.weights, model.couplings, strict=True):
            products = {tuple(sorted(places[k] for k in key)): x for key, x in couplings.items()}
            self.layers += [(weight, layer) for layer in layers_of(model.n, products)]
        self.curved_laws = sum(bool(getattr(term, "q", 0)) for term in model.anneal._laws)
        widths = (int(layer.widths.max()) for _, layer in self.layers)
        self.width = max(1, 3 * bool(self.curved_laws), *widths)


class Evolution:
    """The fields' unitaries wait until the chain is needed, since they only turn each spin.

    ``bias`` is a further field. ``amplitudes`` sums, for each bond, the norms that its cap cost,
    and ``all_amplitudes`` those of every truncation.
    """

    def __init__(
        self,
        layout: Layout,
        spinors: np.ndarray,
        max_bond: int,
        cutoff: float,
        tolerance: float,
        bias: np.ndarray | float = 0.0,
    ) -> None:
        self.layout, self._model, self._cutoff, self._bias = layout, layout.model, cutoff, bias
        model, n = layout.model, layout.model.n
        self._chain = Chain(bond_caps(n, max_bond), layout.width)
        for place, spinor in enumerate(spinors[layout.order]):
            self._chain.tensor(place)[0, :, 0] = spinor
        self._densities = spinors[:, :, None] * spinors[:, None].conj()
        self._unitaries = self._identity = np.tile(np.eye(2, dtype=complex), (n, 1, 1))
        self._scale = float(model.scales(np.linspace(0, 1, 17)).max()) + 1 / model.duration
        # A Runge–Kutta step that turns a spinor by θ errs by θ^4 / 120 for each radian.
        self._longest_turn = min((12 * tolerance / (self._scale * model.duration)) ** 0.25, 0.2)
        self.feedback = feedback_of(model.laws(), model.duration, self._norm, STIFFNESS_LIMIT)
        self.feedback.begin(np.random.default_rng(0))
        parts = self.feedback.parts
        self.site_laws = [(x, x.law) for x in parts if isinstance(x.law, SiteLaw)]
        continuous = (law for part, law in self.site_laws if part.needs_state)
        self._watches = {law: ChatterWatch(law, model.duration) for law in continuous}
        self._product_laws = [(x, x.law) for x in parts if isinstance(x.law, ProductLaw)]
        self.discarded_weight, self.amplitudes = 0.0, np.zeros(n + 1)
        self.all_amplitudes = np.zeros(n + 1)
        self._remainder_widths = np.array([1, *[3] * (n - 1), 1], np.intp)

    def _norm(self, s: float) -> float:
        return self._scale

    def restart(self) -> None:
        """A held law has changed, which needs nothing here."""

    def state_for_law(self, needs_coherences: bool = True) -> np.ndarray:
        return self._bloch_vectors(self._unitaries)

    def _bloch_vectors(self, unitaries: np.ndarray) -> np.ndarray:
        return bloch_vectors(_times(_times(unitaries, self._densities), _adjoint(unitaries)))

    def chain(self) -> Chain:
        """With every unitary applied."""
        if (unitaries := self._unitaries) is not self._identity:
            self._chain.rotate(np.ascontiguousarray(unitaries[self.layout.order]))
            self._densities = _times(_times(unitaries, self._densities), _adjoint(unitaries))
            self._unitaries = self._identity
        return self._chain

    def step(self, scheme: Scheme, start: float, stop: float) -> None:
        slack, length, t = COINCIDENT * self._model.duration, stop - start, start
        self._inside = start + slack, stop - slack  # a weight may jump at either end
        for outer, inner in zip(scheme.outer, (*scheme.inner, 0), strict=True):
            self._turn_spins(t, outer * length)
            t += outer * length
            if inner:
                self._apply_diagonal(t, inner * length, scheme.order)

    def _fields(self, t: float, unitaries: np.ndarray) -> np.ndarray:
        t = min(max(t, self._inside[0]), self._inside[1])
        model, s = self._model, t / self._model.duration
        weights = model.weights_at(s)
        fields = (weights @ model.fields.reshape(len(weights), -1)).reshape(-1, 3) + self._bias
        for part, law in self.site_laws:
            state = self._bloch_vectors(unitaries) if part.needs_state else None
            fields += law.fields(controls := part.controls(t, s, state))
            if state is not None:
                self._watches[law].stages.append((s, state, controls))
            part.review(t, s)
        return fields

    def _turn_spins(self, t: float, length: float) -> None:
        """By Runge–Kutta steps. A law on single spins closes on their Bloch vectors."""
        unitaries, left = self._unitaries, length

        def change(delay: float, moved: np.ndarray) -> np.ndarray:
            return _times(spin_matrices(self._fields(t + delay, moved)), moved) * -1j

        while left:
            first = change(0, unitaries)
            h = left / max(math.ceil(abs(left) * abs(first).max() / self._longest_turn), 1)
            second = change(h / 2, unitaries + h / 2 * first)
            third = change(h / 2, unitaries + h / 2 * second)
            fourth = change(h, unitaries + h * third)
            unitaries = unitaries + h / 6 * (first + 2 * (second + third) + fourth)
            unitaries /= np.sqrt((abs(unitaries[:, :1]) ** 2).sum(axis=2, keepdims=True))
            t, left = t + h, left - h
            for watch in self._watches.values():
                watch.end_step()
        self._unitaries = unitaries

    def _apply_diagonal(self, t: float, length: float, order: int) -> None:
        """It leaves each ⟨σz⟩ as it is, so the reinforcement is constant while it acts."""
        s = t / self._model.duration
        state = self.state_for_law() if self._product_laws else None
        for part, law in self._product_laws:
            assert state is not None
            self._reinforce(part, law, t, length, state, order)
        for weight, layer in self.layout.layers:
            if angle := weight(s) * length:
                self._apply(layer.exponential(angle), layer.widths)

    def _reinforce(
        self,
        part: ContinuousFeedback,
        law: ProductLaw,
        t: float,
        length: float,
        state: np.ndarray,
        order: int,
    ) -> None:
        """Around the mean of ln W, r S is a field on each spin and a small remainder."""
        s = t / self._model.duration
        logs = part.controls(t, s, state).reshape(-1, 2)
        if not logs.any():
            return
        means = (logs * (1 + np.outer(state[:, 2], UP_DOWN))).sum(axis=1, keepdims=True) / 2
        exponent, deviations = law.exponent * means.sum(), logs - means
        if exponent > 200 or (law.exponent * deviations).max() > 200:
            raise LostState
        angle = length * law.curves[0](s) * math.exp(exponent)
        self._unitaries = np.exp(1j * angle * deviations)[:, :, None] * self._unitaries
        for root in _taylor_roots(order) if law.exponent else ():
            ordered = deviations[self.layout.order]
            self._apply(
                one_plus_remainder(ordered, law.exponent, -1j * angle / root),
                self._remainder_widths,
            )

    def _apply(self, operator: np.ndarray, widths: np.ndarray) -> None:
        densities, lost = np.empty_like(self._identity), np.zeros((len(widths), 2))
        if not self.chain().apply(operator, widths, self._cutoff, densities, lost):
            raise LostState
        self._densities = densities[self.layout.places]
        self.discarded_weight += float(lost[:, 0].sum())
        self.all_amplitudes += np.sqrt(lost[:, 0])
        self.amplitudes += np.sqrt(lost[:, 0]) * lost[:, 1]


def _times(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of many 2 × 2 matrices, for which matmul is slow."""
    return first[:, :, :1] * second[:, :1] + first[:, :, 1:] * second[:, 1:]


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(1, 2)


@functools.cache
def _taylor_roots(order: int) -> list[complex]:
    """The series of exp(x) to this order is the product of 1 − x / root."""
    roots = np.roots([1 / math.factorial(k) for k in range(order, -1, -1)]).tolist()
    return sorted(roots, key=lambda x: (round(x.real, 6), x.imag))
