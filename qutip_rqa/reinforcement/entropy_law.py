"""The feedback law of `Reinforcement`, for any source and approximation."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from .. import _native
from .._curves.curve import Curve
from .._native import aligned_empty
from .._operators import Hamiltonian
from ..errors import FloorWarning, warn
from ..problems import Problem
from . import _entropy
from .bases import (
    SMALLEST_WINDOW,
    ComputationalBasis,
    DickeBasis,
    ProductBasis,
    log,
    log_site_windows,
    log_sum,
)
from .bethe import AllWindows
from .description import DEFAULT_FLOOR, Reinforcement
from .entropy import cumulant_cotangent, cumulant_log_window, entropy
from .frames import Frame
from .law import Kernel, Law, Observation
from .sources import Boltzmann

Scaled = tuple[float, np.ndarray | None]
_STEP = 1e-5  # in λ


def warn_about_floor(floor: float | None) -> None:
    """The default floor is reported by the result alone."""
    if floor is not None:
        warn(
            f"the run reached floor={floor:g}, so its entropy differs from the unfloored one",
            FloorWarning,
        )


class EntropyLaw(Law):
    """It observes p, and applies r S. ``energies`` and ``problem`` give Boltzmann's weights.

    The exact and product forms work in plain doubles where a floor hides their underflow, and on
    qubits they do so in entropy_law.h. Everything else works with logarithms.
    """

    approximation: str

    def __init__(
        self,
        reinforcement: Reinforcement,
        curves: Sequence[Curve],
        approximation: str,
        frame: Frame,
        *,
        floored_by_default: bool,
        energies: np.ndarray | None = None,
        problem: Problem | None = None,
    ) -> None:
        self.reinforcement, self.curves, self.approximation = reinforcement, curves, approximation
        self.description, self.frame, self.basis = reinforcement, frame, frame.basis
        self._r, self._lam, _ = curves
        self.observed_count = self.control_count = frame.basis.size
        basis, source = frame.basis, reinforcement.source
        self.exponent = reinforcement.q / basis.n
        self.needs_state = not isinstance(source, Boltzmann)
        if approximation.startswith("cumulant") and type(basis) is ProductBasis:
            raise ValueError(
                f"approximation={approximation!r} needs the reinforced sites to be qubits; "
                "use 'exact' or 'product', or choose qubits with on="
            )
        self._log_floor = -math.inf
        if reinforcement.floor:
            self._log_floor = math.log(reinforcement.floor)
        elif reinforcement.floor is None and floored_by_default and self.needs_state:
            self._log_floor = math.log(DEFAULT_FLOOR)
            if approximation != "product":
                is_dicke = isinstance(basis, DickeBasis)
                self._log_floor -= basis.n * math.log(2) if is_dicke else math.log(basis.size)
        self.floor = math.exp(self._log_floor)
        self._in_doubles = approximation in ("exact", "product") and self.floor > SMALLEST_WINDOW
        if self._in_doubles and isinstance(basis, ComputationalBasis):
            self.kernel = Kernel(approximation == "product", self.floor)
        self._fixed_windows: dict[float, np.ndarray] = {}  # ln W by λ, for Boltzmann's weights
        if isinstance(source, Boltzmann):
            assert energies is not None
            if approximation == "bethe":
                assert problem is not None
                self._bethe = AllWindows(problem, source)
            weights = basis.log_multiplicity - source.beta * (energies - energies.min())
            self._boltzmann = Observation(frame.log_marginal(weights - log_sum(weights)))

    def parameters(self, s: float) -> Sequence[float] | None:
        r, lam = self._r(s), self._lam(s)
        return (r, lam, self.reinforcement.q) if r and lam else None

    def observe(self, state: np.ndarray | None) -> Observation | None:
        if not self.needs_state:
            return self._boltzmann
        assert state is not None
        p, total = self.frame.weights(state)
        return Observation(p, total) if 0 < total < math.inf else None

    def add_to(self, H: Hamiltonian, parameters: Sequence[float], observed: Observation) -> None:
        if self.frame.is_whole:
            H.scaled = 1.0, self.term(parameters, observed, H.scaled)
        else:
            self._add_over_frame(H, self.term(parameters, observed))

    def controls(self, parameters: Sequence[float], observed: Observation) -> np.ndarray:
        return self.term(parameters, observed)

    def term(
        self, parameters: Sequence[float], observed: Observation, added: Scaled = (0.0, None)
    ) -> np.ndarray:
        """r S over the frame's basis, plus a factor times an array, which costs no further pass."""
        (r, lam, _), p, total, basis = parameters, observed.values, observed.total, self.basis
        if total is None:
            return self._of_window(self._log_window(p, lam), None, r, added)
        if self.kernel is not None:
            self.largest, is_floored = _entropy.apply_law(
                _native.isa, basis.n, self.kernel, parameters, p, total, added
            )
            if is_floored:
                self.reach_floor()
            return p
        if self._in_doubles and self.approximation == "product":
            marginals = np.where(basis.padding, 1.0, basis.marginals(p) / total)
            return self._of_window(self._product(log(marginals), lam), None, r, added)
        if self._in_doubles and isinstance(basis, ProductBasis):
            return self._of_window(basis.window(p, lam), total, r, added)
        return self._of_window(self._log_window(log(p / total), lam), None, r, added)

    def _of_window(
        self, window: np.ndarray, total: float | None, r: float, added: Scaled
    ) -> np.ndarray:
        """``window`` is W times ``total``, or ln W if there is no total."""
        out = aligned_empty(self.basis.size)
        settings = total is None, 1 / (total or 1), self.floor, self.exponent, r
        least = _entropy.entropy(_native.isa, window, added[0], added[1], out, *settings)
        if total is not None:
            if least < self.floor * total:
                self.reach_floor()
            least = math.log(max(least / total, self.floor))
        size = abs(_entropy.q_log(self.exponent, least))
        if self.approximation == "cumulant2":  # in which W can exceed 1
            size = max(size, abs(_entropy.q_log(self.exponent, window.max())))
        self.largest = abs(r) * size
        return out

    def differentiate(
        self, s: float, state: np.ndarray, cotangent: np.ndarray, names: Collection[str]
    ) -> tuple[np.ndarray | None, dict[str, float]]:
        r, lam, Q, observed = self._r(s), self._lam(s), self.exponent, self.observe(state)
        assert observed is not None
        log_p = observed.values if observed.total is None else log(observed.values / observed.total)
        logs = self._log_window(log_p, lam)
        # Where W is exactly 0 there is no amplitude, and so no cotangent.
        L = np.where(np.isfinite(logs), logs, 0.0)
        S, powers = entropy(L, Q), np.exp(Q * L)
        by_log, found = -r * cotangent * powers, {"r": float(cotangent @ S), "lam": 0.0}
        if "q" in names:  # the closed form cancels near Q = 0
            series = L * L * (0.5 + Q * L * (1 / 3 + Q * L / 8))
            by_exponent = (powers * L + S) / Q if abs(Q) > 1e-5 else series
            found["q"] = -r * float(cotangent @ by_exponent) / self.basis.n
        if "lam" in names and r and lam < math.inf:  # one-sided differences of second order
            near, far = (self._log_window(log_p, lam + k * _STEP) for k in (1, 2))
            found["lam"] = float(by_log @ (4 * (near - L) - (far - L))) / (2 * _STEP)
        if not (self.needs_state and r and lam):
            return None, found
        return self._by_distribution(log_p, lam, L, by_log), found

    def _by_distribution(
        self, log_p: np.ndarray, lam: float, logs: np.ndarray, by_log: np.ndarray
    ) -> np.ndarray:
        """The cotangent of p from that of ln W. Every window is its own transpose."""
        basis = self.basis
        if self.approximation == "product":
            factors = log_site_windows(basis.log_marginals(log_p), lam)
            inverses = np.where(factors > self._log_floor, np.exp(-factors.clip(-700)), 0.0)
            return basis.sum_over_spins(-math.expm1(-4 * lam) * basis.marginals(by_log) * inverses)
        if self.approximation == "exact" or self.reinforcement.floor:
            by_log = by_log * (logs > self._log_floor)
        if self.approximation != "exact":
            assert isinstance(basis, ComputationalBasis | DickeBasis)
            return cumulant_cotangent(
                basis, np.exp(log_p), lam, int(self.approximation[-1]), by_log
            )
        if self._in_doubles and isinstance(basis, ProductBasis):
            return basis.window(by_log * np.exp(-logs), lam)
        parts = log(by_log.clip(0)) - logs, log(-by_log.clip(max=0)) - logs
        top = max(parts[0].max(), parts[1].max(), -1e300)
        plus, minus = (np.exp(basis.log_window(x - top, lam) + top) for x in parts)
        return plus - minus

    def growth_rate(self, s: np.ndarray) -> np.ndarray:
        """The rate is about |r| W^Q, whose mean over the state is largest when p is uniform."""
        r, lam = self._r.sample(s), self._lam.sample(s)
        levels = len(self.basis.spin_values[0])
        uniform = np.log(levels / (1 + (levels - 1) * np.exp(-4 * lam)))  # −ln W for each site
        depth = 2 * lam if self.approximation.startswith("cumulant") else uniform
        gain = np.exp(np.minimum(max(-self.reinforcement.q, 0) * depth, 100))
        return abs(r) * (gain * self.response(lam))

    def stiffness_advice(self) -> str:
        q = self.reinforcement.q
        cause = f"q = {q:g} makes S grow as W^(q/N)" if q < 0 else "r S is large"
        return (
            f"{cause} where the probability W is small. Bring q nearer 0, lower |r| or lam, or "
            "bound S with Reinforcement(floor=...)."
        )

    def response(self, lam: float | np.ndarray) -> np.ndarray:
        """Roughly the most that ln W changes when ln p changes by 1."""
        lam, n = np.minimum(lam, 1e3), self.basis.n
        if self.approximation == "exact":
            return np.tanh(2 * lam * n)
        if self.approximation == "product":  # correlated spins each feed back on their own
            return np.maximum(np.tanh(2 * lam * n), np.tanh(2 * lam) * math.sqrt(n))
        return 2 * lam * (1 + 2 * lam) * n

    def _log_window(self, log_p: np.ndarray, lam: float) -> np.ndarray:
        if self.needs_state:
            return self._new_log_window(log_p, lam)
        if lam not in (known := self._fixed_windows):
            known = self._fixed_windows = dict(list(known.items())[-2:])
            known[lam] = self._new_log_window(log_p, lam)
        return known[lam]

    def _new_log_window(self, log_p: np.ndarray, lam: float) -> np.ndarray:
        if self.approximation == "bethe":
            return self._floored(self._bethe.log_window(lam))
        basis = self.basis
        if self.approximation == "product":
            return self._product(basis.log_marginals(log_p), lam)
        if self.approximation == "exact":
            return self._floored(basis.log_window(log_p, lam))
        assert isinstance(basis, ComputationalBasis | DickeBasis)
        log_window = cumulant_log_window(basis, np.exp(log_p), lam, int(self.approximation[-1]))
        # Always finite, and not bounded below by p, so the default floor has no place here.
        return log_window if self.reinforcement.floor is None else self._floored(log_window)

    def _product(self, log_marginals: np.ndarray, lam: float) -> np.ndarray:
        return self.basis.sum_over_spins(self._floored(log_site_windows(log_marginals, lam)))

    def _floored(self, logs: np.ndarray) -> np.ndarray:
        if logs.min() >= self._log_floor:
            return logs
        self.reach_floor()
        return np.maximum(logs, self._log_floor)

    def reach_floor(self) -> None:
        if not self.floor_reached:
            self.floor_reached = True
            warn_about_floor(self.reinforcement.floor)
