"""An anneal as fields on single spins, products of σz and feedback laws; or why it is not one."""

import itertools
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import qutip
from scipy import sparse

from ..._curves import scanning
from ..._curves.curve import Curve
from ..._guards import checks
from ..._guards.memory import ANOTHER_SOLVER
from ...anneal import Anneal
from ...pauli import Hermitian, PauliSum, sites_of
from ...problems import Problem, Sat, Search
from ...problems.base import Spins, is_plain
from ...problems.products import SpinProducts
from ...reinforcement import FeedbackLaw, Reinforcement
from ...reinforcement.frames import Frame
from ...reinforcement.law import Law
from ...reinforcement.sources import SAMPLED_STATE
from ...reinforcement.terms import curves_of, label_of
from ..model.inputs import listed_kets
from .classical import lowest_configuration
from .laws import ProductLaw, SiteLaw
from .operators import Products
from .state import Factors, X, Y, Z

Start = Spins | Sequence[qutip.Qobj] | str | None
_SOURCES = dict.fromkeys(["State", SAMPLED_STATE], ("product",))
_MOST_LISTED = 12  # spins of a problem that is known only by its energies
_AXES = {X: 0, Y: 1, Z: 2}


def _refusal(what: str, instead: str = f"Use {ANOTHER_SOLVER}") -> ValueError:
    return ValueError(f"evolve_mps cannot run {what}. {instead}")


def strings_of(name: str, operator: Hermitian, n: int) -> dict[Factors, complex]:
    if isinstance(operator, qutip.Qobj):
        if operator.shape != (1 << n, 1 << n):
            raise ValueError(f"{name} must act on all {n} spins, got dims {operator.dims}")
        operator = PauliSum.from_qobj(qutip.Qobj(operator.data, dims=[[2] * n] * 2))
    elif not isinstance(operator, PauliSum):
        raise TypeError(f"{name} must be a PauliSum or a Qobj, got {type(operator).__name__}")
    operator._check_sites(name, [2] * n)
    is_real = not operator._unreal()
    return {
        tuple((k, (x >> k & 1) + 2 * (z >> k & 1)) for k in sites_of(x | z)): c.real
        if is_real
        else c
        for x, z, c in operator._strings
    }


def downs_of(anneal: Anneal, name: str, spins: Spins) -> np.ndarray:
    """1 for each spin that is −1, in one configuration or several."""
    problem, n = anneal.problem, len(anneal._dims)
    array = (
        problem._spins(name, spins) if isinstance(problem, Problem) else checks.signs(name, spins)
    )
    if array.shape[-1:] != (n,):
        raise ValueError(f"{name} must have {n} spins in a row, got shape {array.shape}")
    return 1 * (array < 0)


class Model:
    """Spins are numbered as in the problem. Each weight has ``fields`` and ``couplings``."""

    def __init__(self, anneal: Anneal, duration: float) -> None:
        self.anneal, self.duration, self.n = anneal, duration, len(anneal._dims)
        if (
            anneal.sector != "full"
            or set(anneal._dims) != {2}
            or isinstance(anneal.problem, Search)
        ):
            raise _refusal("Search, the symmetric sector, or anything but one or more qubits")
        self.weights, self.problem = anneal._weights(), self._problem()
        driver: dict[Factors, complex] = {((k, X),): -1.0 for k in range(self.n)}
        if anneal.driver is not None:
            driver = strings_of("driver", anneal.driver, self.n)
        terms = (strings_of("terms", operator, self.n) for operator, _ in anneal.terms)
        self.fields = np.zeros((len(self.weights), self.n, 3))
        self.couplings: list[dict[tuple[int, ...], float]] = [{} for _ in self.weights]
        for k, strings in enumerate([driver, self.problem, *terms]):
            for factors, coefficient in strings.items():
                if len(factors) == 1:
                    self.fields[k, factors[0][0], _AXES[factors[0][1]]] += coefficient.real
                elif any(letter != Z for _, letter in factors):
                    raise _refusal(f"a coupling off the diagonal, as at {self.weights[k].label}")
                elif factors and coefficient:
                    self.couplings[k][tuple(site for site, _ in factors)] = coefficient.real
        self.laws()  # for their refusals

    def _problem(self) -> dict[Factors, complex]:
        problem = self.anneal.problem
        if not isinstance(problem, Problem):
            return strings_of("problem", problem, self.n)
        has_products = is_plain(problem, SpinProducts)  # type: ignore[type-abstract]
        if not (has_products or is_plain(problem, Sat) or self.n <= _MOST_LISTED):
            raise _refusal(
                f"{problem!r}, which is no short sum of products of spins",
                f"Write it as an Ising or a Polynomial, or use {ANOTHER_SOLVER}",
            )
        return {tuple((k, Z) for k in key): x for key, x in problem._as_products().items()}

    @cached_property
    def graph(self) -> Products:
        """Every coupling, in its size."""
        found: dict[tuple[int, ...], float] = {}
        for sites, coefficient in itertools.chain(*(x.items() for x in self.couplings)):
            found[sites] = max(abs(coefficient), found.get(sites, 0.0))
        return found

    def _site_matrix(self, name: str, operators: Iterable[Hermitian]) -> sparse.csr_array:
        operators = list(operators)
        matrix = sparse.dok_array((len(operators), 3 * self.n + 1))
        for k, operator in enumerate(operators):
            for factors, x in strings_of(name, operator, self.n).items():
                if factors[1:]:
                    raise _refusal(f"a FeedbackLaw whose {name}[{k}] joins several spins")
                matrix[k, 3 * factors[0][0] + _AXES[factors[0][1]] if factors else -1] = x.real
        return matrix.tocsr()

    def laws(self) -> list[Law]:
        """New ones, for a run of its own."""
        found, terms, dims = list[Law](), self.anneal._laws, [2] * self.n
        for k, (term, curves) in enumerate(zip(terms, curves_of(terms), strict=True)):
            if isinstance(term, FeedbackLaw):
                term._require_source("evolve_mps", _SOURCES)
                given = term, Frame(dims, None), self.duration, label_of(terms, k)
                matrices = (self._site_matrix(x, getattr(term, x)) for x in ("observe", "controls"))
                found.append(SiteLaw(*given, *matrices))
            elif not isinstance(term, Reinforcement) or term.basis is not None:
                raise _refusal("a DiagonalLaw or basis=", f"Use a FeedbackLaw, or {ANOTHER_SOLVER}")
            elif term.source._kind not in _SOURCES or term.approximation not in (None, "product"):
                raise _refusal(
                    f"{term!r}",
                    f"Use approximation='product' with source=State(...), or {ANOTHER_SOLVER}",
                )
            else:
                found.append(ProductLaw(term, curves, Frame(dims, term)))
        return found

    @cached_property
    def curves(self) -> list[Curve]:
        return [*self.weights, *itertools.chain(*curves_of(self.anneal._laws))]

    @cached_property
    def features(self) -> scanning.Features:
        return self.anneal._features(self.curves)

    @cached_property
    def strengths(self) -> np.ndarray:
        """For each weight, the typical energy with which it acts on each spin."""
        squares = (self.fields**2).sum(axis=2)
        for own, couplings in zip(squares, self.couplings, strict=True):
            for sites, coefficient in couplings.items():
                own[list(sites)] += coefficient**2
        return np.sqrt(squares)

    def weights_at(self, s: float) -> np.ndarray:
        return np.array([weight(s) for weight in self.weights])

    def scales(self, s: np.ndarray) -> np.ndarray:
        """The typical energy of the spin that feels most, without a user's law."""
        largest = self.strengths.max(axis=1)
        found = sum(
            abs(weight.sample(s)) * x for weight, x in zip(self.weights, largest, strict=True)
        )
        for r, lam, q in filter(None, curves_of(self.anneal._laws)):
            depth = np.log(2 / (1 + np.exp(-4 * lam.sample(s))))  # −ln W of a spin along x
            gain = np.exp(min(max(-q(0.0), 0), 20) * depth)
            found = found + abs(r.sample(s)) * np.tanh(2 * lam.sample(s)) * gain
        return np.asarray(found)

    def is_flip_symmetric(self, spinors: np.ndarray) -> bool:
        """Whether turning every spin over leaves this start, and H without the feedback, alone."""
        is_odd = self.fields[..., 1:].any() or any(len(sites) % 2 for sites in self.graph)
        return not is_odd and bool(abs(spinors[:, 0] ** 2 - spinors[:, 1] ** 2).max() < 1e-12)

    @property
    def energy_unit(self) -> float:
        """The energy, were every spin as strongly coupled as the strongest."""
        return self.n * float(self.strengths[1].max() or 1.0)

    def start(self, given: Start, order: np.ndarray) -> np.ndarray:
        """The spinor of each spin."""
        if given is None or isinstance(given, str):
            name = "driver" if given is None else given
            checks.choice("initial_state, as a name,", name, ("driver", "ground"))
            return self._ground_state(given, order)
        if (kets := listed_kets(given, [2] * self.n)) is not None:
            return np.array(kets)
        if isinstance(given, qutip.Qobj):
            raise _refusal("a whole Qobj as initial_state", "List a ket for each spin instead.")
        if (downs := downs_of(self.anneal, "initial_state", given)).ndim > 1:
            raise ValueError("initial_state must be one configuration")
        return np.eye(2, dtype=complex)[downs]

    def _ground_state(self, name: str | None, order: np.ndarray) -> np.ndarray:
        weights = self.weights_at(0.0)
        if name != "ground":
            is_off = self.anneal._has_layers or (name == "driver" and not weights[0])
            weights = np.eye(len(weights))[0] * (1.0 if is_off else weights[0])
        fields, products = np.tensordot(weights, self.fields, 1), dict[tuple[int, ...], float]()
        for weight, couplings in zip(weights, self.couplings, strict=True):
            for sites, x in couplings.items() if weight else ():
                products[sites] = products.get(sites, 0.0) + weight * x
        coupled = {site for sites in products for site in sites}
        products |= {(site,): fields[site, 2] for site in coupled}
        chain = [site for site in order.tolist() if site in coupled]
        downs = None if fields[chain, :2].any() else lowest_configuration(products, chain)
        fields /= abs(fields).max() or 1
        fields[chain] = 0, 0, 1
        if downs is None or np.linalg.norm(fields, axis=1).min() <= 1e-10:
            raise ValueError(
                "evolve_mps starts in a product state, but this ground state is degenerate, may be "
                "entangled, or is too hard to find; pass initial_state as a configuration, or as a "
                "ket for each spin"
            )
        fields[[site for site in chain if not downs[site]], 2] = -1
        return np.linalg.eigh(spin_matrices(fields))[1][..., 0]

    def initial_excitation(self, spinors: np.ndarray) -> float | None:
        """As in `evolve`, by perturbation theory in the couplings."""
        weights = self.weights_at(0.0)
        if self.anneal._has_layers or not weights[1:].any():
            return None
        fields = np.tensordot(weights, self.fields, 1)
        sizes = np.linalg.norm(fields, axis=1) + 1e-300
        along = np.einsum("ia,iab,ib->i", spinors.conj(), spin_matrices(fields), spinors).real
        flips = sum(
            min(abs(weight * x) / (2 * sizes[list(sites)].sum()), 10) ** 2
            for weight, couplings in zip(weights, self.couplings, strict=True)
            for sites, x in couplings.items()
        )
        return float(1 - np.prod((1 - along / sizes) / 2) * np.exp(-flips))


_SIGMA = np.array([[0, 1, 1, 0], [0, -1j, 1j, 0], [1, 0, 0, -1]])


def spin_matrices(fields: np.ndarray) -> np.ndarray:
    return (fields @ _SIGMA).reshape(-1, 2, 2)


def bloch_vectors(densities: np.ndarray) -> np.ndarray:
    return (densities.reshape(-1, 4) @ _SIGMA.conj().T).real
