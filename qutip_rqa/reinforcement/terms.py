"""What the descriptions of all feedback laws share: a source, and the sites that they act on."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import qutip

from .._curves.curve import Curve
from .._curves.scanning import Features, Pulse
from .._guards import checks
from .._guards.memory import ANOTHER_SOLVER
from .._storable import Storable
from .sources import Source


class FeedbackTerm(Storable):
    """A term of H that depends on the state, as the user describes it."""

    source: Source
    on: Sequence[int] | None = None
    basis: Any = None

    def _curves(self, suffix: str = "") -> Sequence[Curve]:
        """Its functions of s. The ``suffix`` tells their names from those of another term."""
        return ()

    def _features(self, dims: Sequence[int], known: Features) -> Features:
        """Where steps must end on these sites, beside the ``known`` features of the curves."""
        return Features()

    def _pulses(self, dims: Sequence[int]) -> list[Pulse]:
        """List those that its curves do not show."""
        return []

    def _settings(self) -> Collection[str]:
        """The names by which `sweep` and `tune` can change it."""
        return ()

    def _check_system(self, name: str, dims: Sequence[int], is_symmetric: bool) -> None:
        if is_symmetric:
            self._require_whole("sector='symmetric'", dims[0] - 1)
        elif self.on is not None or self.basis is not None:
            self._sites(dims)

    def _check_sites(self) -> None:
        if self.on is not None:
            self._set(on=_checked_sites(self.on))
        if self.basis is not None:
            self._set(basis=_checked_basis(self.basis))

    def _sites(self, dims: Sequence[int]) -> tuple[Sequence[int], dict[int, np.ndarray]]:
        """The reinforced sites of a system, and the basis of each that has one of its own."""
        on = range(len(dims)) if self.on is None else self.on
        if self.on is not None and max(on) >= len(dims):
            raise ValueError(
                f"on names site {max(on)}, which is out of range: the system has dims "
                f"{checks.brief(list(dims))}, so choose sites from 0 to {len(dims) - 1}"
            )
        if self.basis is None:
            return on, {}
        matrices = self.basis if _is_list(self.basis) else [self.basis] * len(on)
        if len(matrices) != len(on):
            raise ValueError(
                f"basis lists {len(matrices)} unitaries for {len(on)} reinforced sites; "
                "pass one for each, or a single one for all"
            )
        for site, matrix in zip(on, matrices, strict=True):
            if len(matrix) != dims[site]:
                raise ValueError(
                    f"basis has dimension {len(matrix)}, but site {site} of dims {list(dims)} has "
                    f"{dims[site]}; pass a list with a one-site unitary for each reinforced site"
                )
        unitaries = zip(on, map(np.array, matrices), strict=True)
        return on, {site: u for site, u in unitaries if not np.array_equal(u, np.eye(len(u)))}

    def _require_whole(self, solver: str, n: int) -> None:
        if self.on is None and self.basis is None:
            return
        on, unitaries = self._sites((2,) * n)
        if len(on) < n or unitaries:
            raise ValueError(
                f"{solver} reinforces every spin in the σz basis, so it cannot run on= or basis=. "
                + ("Use sector='full'." if "sector" in solver else f"Use {ANOTHER_SOLVER}")
            )


def checked_terms(given: object) -> tuple[FeedbackTerm, ...]:
    """From the argument ``reinforcement``, which may be None, one law or a list."""
    terms = tuple(given) if isinstance(given, list | tuple) else () if given is None else (given,)
    for term in terms:
        if not isinstance(term, FeedbackTerm):
            hint = "; wrap a function in FeedbackLaw or DiagonalLaw" * callable(term)
            raise TypeError(
                "reinforcement must be of type Reinforcement, FeedbackLaw or DiagonalLaw, or a "
                f"list of these; got {type(term).__name__}{hint}"
            )
    return terms


def where_it_runs(refuser: str) -> str:
    """The end of a refusal. `reinforce` has no anneal that other solvers could be asked about."""
    if refuser == "reinforce":
        return "Describe the system as an Anneal, whose feedback runs in evolve."
    return f"This anneal runs in {ANOTHER_SOLVER}"


def label_of(terms: Sequence[FeedbackTerm], index: int) -> str:
    return f"reinforcement[{index}]" if len(terms) > 1 else "reinforcement"


def curves_of(terms: Sequence[FeedbackTerm]) -> list[Sequence[Curve]]:
    """Those of each term, under names of their own."""
    suffixes = (f" of {label_of(terms, k)}" * (len(terms) > 1) for k in range(len(terms)))
    return [term._curves(suffix) for term, suffix in zip(terms, suffixes, strict=True)]


def _checked_sites(on: object) -> tuple[int, ...]:
    on = [on] if checks.is_integer(on) else on
    if isinstance(on, str | set | frozenset) or not isinstance(on, Iterable):
        raise TypeError(f"on must be a list of sites, such as [0, 1]; got {checks.brief(on)}")
    sites = tuple(checks.integer("each site in on", x, least=-(2**31)) for x in on)
    if not sites:
        raise ValueError("on must name at least one site; leave it out to reinforce all")
    if min(sites) < 0:
        raise ValueError(f"on names site {min(sites)}, which is out of range: count from 0")
    if twice := [site for site, count in Counter(sites).items() if count > 1]:
        raise ValueError(f"on names site {twice[0]} twice; name each site once")
    return sites


def _are_kets(value: Any) -> bool:
    is_listed = isinstance(value, list | tuple | np.ndarray) and np.iterable(value) and len(value)
    return bool(is_listed) and all(isinstance(x, qutip.Qobj) and x.isket for x in value)


def _is_list(basis: Any) -> bool:
    """Whether it holds matrices, and not the rows of one."""
    if not isinstance(basis, list | tuple | np.ndarray) or _are_kets(basis):
        return False
    first: Any = basis[0] if np.iterable(basis) and len(basis) else None
    is_matrix = isinstance(first, qutip.Qobj) or _are_kets(first)
    return is_matrix or (np.iterable(first) and any(map(np.iterable, first)))


def _checked_basis(basis: Any) -> tuple[Any, ...]:
    """Nested tuples, which compare and hash by value."""
    if _is_list(basis):
        return tuple(_checked_unitary(f"basis[{k}]", matrix) for k, matrix in enumerate(basis))
    return _checked_unitary("basis", basis)


def _checked_unitary(name: str, value: Any) -> tuple[tuple[complex, ...], ...]:
    try:
        if _are_kets(value):
            value = np.hstack([ket.full() for ket in value])
        matrix = np.array(value.full() if isinstance(value, qutip.Qobj) else value, complex)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a unitary matrix, got {checks.brief(value)}") from None
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise ValueError(f"{name} must be a square, unitary matrix, got shape {matrix.shape}")
    with np.errstate(all="ignore"):
        error = abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max()
    if not error < 1e-9:
        raise ValueError(
            f"{name} is not unitary: its columns are {error:.2g} from orthonormal. Pass "
            "orthonormal basis vectors as its columns, such as those from numpy.linalg.eigh"
        )
    return tuple(map(tuple, matrix.tolist()))
