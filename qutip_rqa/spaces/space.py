"""The operators and the observables of an anneal, on sites of any dimensions."""

from functools import cached_property

import numpy as np
import qutip

from .._curves import scanning
from .._curves.curve import Curve, Parameter
from .._operators import Control, Diagonal, Hamiltonian, Operator, PauliOperator, operator_of
from ..anneal import Anneal
from ..problems import Search
from ..problems.base import Spins
from ..reinforcement import Boltzmann, Reinforcement
from ..reinforcement.bases import Basis, basis_of, surprisals
from ..reinforcement.description import Sources
from ..reinforcement.entropy_law import EntropyLaw
from ..reinforcement.frames import Frame, frame_of
from ..reinforcement.terms import FeedbackTerm, curves_of
from .ground import lowest_level, product_state, single_state
from .targets import Measured, Target, target_of

_START_ADVICE = "pass initial_state, or add to the driver a term that splits the degeneracy"


class Space:
    """The controls of an anneal, and its feedback law, as operators on one basis."""

    has_transverse_field = False  # as its driver
    advice = "Use fewer sites or levels."  # when the state does not fit

    def __init__(self, anneal: Anneal) -> None:
        self.anneal = anneal
        self.dims = anneal._dims
        self.basis = self._basis()
        self.size = self.basis.size

    def _basis(self) -> Basis:
        return basis_of(self.dims)

    def __str__(self) -> str:
        return f"dims {self.dims}"

    @cached_property
    def curves(self) -> dict[str, Curve]:
        return {curve.name: curve for curve in self.anneal._curves()}

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return {name: x for curve in self.curves.values() for name, x in curve.parameters().items()}

    @cached_property
    def features(self) -> scanning.Features:
        return self.anneal._features(self.curves.values())

    @property
    def rough_curve(self) -> Curve | None:
        """One that no table fits, if there is any."""
        return next((x for x in self.curves.values() if not x.table.is_faithful), None)

    def _frame_of(self, term: FeedbackTerm | None) -> Frame:
        return frame_of(self.dims, term)

    @cached_property
    def frames(self) -> list[Frame]:
        """Those of the feedback laws."""
        return list(map(self._frame_of, self.anneal._laws))

    @cached_property
    def frame(self) -> Frame:
        """That of the only law, or else all of the sites."""
        return self.frames[0] if len(self.frames) == 1 else self._frame_of(None)

    @cached_property
    def observes_coherences(self) -> bool:
        return any(frame.observes_coherences for frame in self.frames)

    @cached_property
    def target(self) -> Target:
        return target_of(self.anneal)

    @cached_property
    def driver(self) -> Operator:
        return operator_of(self.anneal.driver, self.dims)

    @cached_property
    def terms(self) -> list[Operator]:
        return [operator_of(operator, self.dims) for operator, _ in self.anneal.terms]

    def share_with(self, other: "Space") -> None:
        """Lend what does not depend on the problem to the same anneal of another problem."""
        other.curves, other.parameters, other.terms = self.curves, self.parameters, self.terms
        other.frames, other.features = self.frames, self.features
        if not isinstance(self.anneal.problem, Search) or self.anneal.driver is not None:
            other.driver = self.driver

    @cached_property
    def controls(self) -> list[Control]:
        """H without the feedback. Hp is a diagonal, and a second control if it has couplings."""
        driver, problem, *terms = self.curves.values()
        target = self.target
        diagonal = Diagonal(target.energies, max(abs(target.lowest), abs(target.highest)))
        found = [Control(driver, self.driver), Control(problem, diagonal)]
        if target.couplings is not None:
            found.append(Control(problem, target.couplings))
        return found + list(map(Control, terms, self.terms))

    @cached_property
    def shifted_controls(self) -> list[Control]:
        """The controls with the lowest energy of Hp's diagonal taken as 0."""
        (driver, problem, *others), target = self.controls, self.target
        shifted = Diagonal(target.excitations, target.highest - target.lowest)
        return [driver, Control(problem.weight, shifted), *others]

    @property
    def is_standard(self) -> bool:
        """Whether it is a classical problem under its own driver, reinforced as a whole."""
        anneal = self.anneal
        is_plain = anneal.driver is None and not anneal.terms and self.frame.is_whole
        return is_plain and self.target.couplings is None

    def entropy_law(
        self,
        index: int,
        reinforcement: Reinforcement,
        solver: str,
        sources: Sources,
        *,
        floored_by_default: bool = True,
    ) -> EntropyLaw:
        """The law of the anneal's feedback term at this index."""
        approximation, energies = reinforcement._resolve(solver, sources), None
        if isinstance(reinforcement.source, Boltzmann):
            self._require_weights(reinforcement, self.frames[index])
            energies = self.target.excitations
        return EntropyLaw(
            reinforcement,
            [self.curves[x.name] for x in curves_of(self.anneal._laws)[index]],
            approximation,
            self.frames[index],
            floored_by_default=floored_by_default,
            energies=energies,
            problem=self.anneal._spin_problem,
        )

    def _require_weights(self, reinforcement: Reinforcement, frame: Frame) -> None:
        if self.target.couplings is not None or frame.rotation is not None:
            raise ValueError(
                "source=Boltzmann needs a problem that is diagonal in the reinforced basis; "
                "leave out basis=, or use the default source, State()"
            )
        if reinforcement.approximation == "bethe" and not frame.is_whole:
            raise ValueError("approximation='bethe' cannot run on=; use 'exact' or 'product'")

    def observe(self, p: np.ndarray, measured: Measured) -> dict[str, np.ndarray]:
        """The observables of one distribution, or of each row of several.

        ``measured`` is what `Target.measure` gave.
        """
        spins = np.einsum("...ij,ij->...i", self.basis.marginals(p), self.basis.spin_values)
        success, energy = measured
        found = {"success": success, "energy": energy, "magnetization": spins.mean(axis=-1)}
        return found | {"spins": spins, "entropy": self.entropy(p)}

    def has_idle_reinforcement(self, p: np.ndarray) -> bool:
        """Whether a symmetry hid the state from some law, to judge by the final distribution."""
        for law in self.anneal._laws:
            if isinstance(law, Reinforcement) and law._sees_only_spins(law.approximation):
                marginals = self.basis.marginals(p)[slice(None) if law.on is None else list(law.on)]
                # The spins of a state that has hardly moved are 0 without any symmetry.
                if abs(marginals - 0.5).max() < 1e-8 and np.ptp(p) > 1e-4 * p.max():
                    return True
        return False

    def entropy(self, p: np.ndarray) -> np.ndarray:
        logs = surprisals(p)
        if self.anneal.sector == "symmetric":
            logs += self.basis.log_multiplicity
        return 0.0 + np.einsum("...i,...i", p, logs)

    def start(self, is_chosen: bool = False) -> np.ndarray:
        """The ground state of A(0) H0. Where A(0) is 0 it is that of H0, if the user asked."""
        weight = 1.0 if self.anneal._has_layers else self.curves["A"](0.0)
        if weight == 0 and not is_chosen:
            raise ValueError(
                "the driver is off at s = 0, so it has no ground state to start from; "
                "pass initial_state: a state, as reverse annealing needs, 'ground' or 'driver'"
            )
        return self._driver_ground_state(-1.0 if weight < 0 else 1.0)

    def _driver_ground_state(self, sign: float) -> np.ndarray:
        driver = self.driver
        if isinstance(driver, PauliOperator) and (fields := driver.fields()) is not None:
            state = product_state(sign * fields)
        else:
            H = Hamiltonian.of(self.size, driver, weight=sign)
            ground = lowest_level(H, slack=1e-10 * driver.norm, most=1)
            state = None if ground is None else single_state(ground)
        if state is None:
            raise ValueError(f"the ground state of the driver is degenerate; {_START_ADVICE}")
        return state

    def configuration(self, spins: Spins) -> int:
        """The index of the basis state with these spins."""
        raise TypeError(
            f"initial_state must be a Qobj, such as qutip.basis({self.dims}, levels), "
            f"got {type(spins).__name__}"
        )

    def ket(self, amplitudes: np.ndarray) -> qutip.Qobj:
        data = qutip.data.Dense(amplitudes.reshape(-1, 1), copy=False)
        return qutip.Qobj(data, dims=[self.dims, [1] * len(self.dims)], copy=False)
