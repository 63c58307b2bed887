"""Taking an evolution through its steps, and measuring it at the recorded times."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..model.timeline import COINCIDENT
from .mesh import Scheme
from .state import Factors, StringSums, Tensors, Z, entanglement
from .stepping import Evolution
from .switches import LawTrace, switches_of


class Requested(NamedTuple):
    """What a user asks to record beside the spins and the energy."""

    e_ops: Sequence[Mapping[Factors, complex]] = ()
    ground_states: np.ndarray | None = None  # as rows of `downs_of`


class Record:
    """Each series has a row for each of the ``times`` at which a step ends, and one for the end.

    ``pairs`` are the spins whose final correlation is kept, to compare with another run.
    ``is_symmetric`` says that only a law could favour up or down.
    """

    def __init__(
        self,
        evolution: Evolution,
        scheme: Scheme,
        ends: np.ndarray,
        times: np.ndarray,
        pairs: Sequence[tuple[int, int]],
        requested: Requested | None,
        tick: Callable[[], None],
        is_symmetric: bool = False,
    ) -> None:
        self._evolution, self._requested, model = evolution, requested, evolution.layout.model
        n, self._slack = model.n, COINCIDENT * model.duration
        spins: list[Mapping[Factors, complex]] = [{((k, Z),): 1.0} for k in range(n)]
        self._sums = self._along_chain(
            [*spins, model.problem, *(requested.e_ops if requested else ())]
        )
        times = np.append(times, model.duration)
        places = np.searchsorted(ends, times + 2 * self._slack) - 1
        self.is_met = times - ends[places] <= 2 * self._slack
        self.rows: dict[str, list[np.ndarray | float]] = {}
        laws = evolution.site_laws if requested else ()
        traces = [LawTrace(part, law, is_symmetric) for part, law in laws]
        counts = np.bincount(places[self.is_met], minlength=len(ends))
        for k, t in enumerate(ends.tolist()):
            if k:
                evolution.step(scheme, float(ends[k - 1]), t)
                tick()
            evolution.feedback.visit(t, evolution)
            for trace in traces:
                trace.add(t, evolution.state_for_law())
            for name, value in self._measure(t).items() if counts[k] else ():
                self.rows.setdefault(name, []).extend([value] * counts[k])
        chain = evolution.chain()
        self.pairs = self._along_chain([{((a, Z), (b, Z)): 1.0} for a, b in pairs])(chain)
        self.spins, self.energy = (np.array(self.rows.pop(x)) for x in ("spins", "energy"))
        self.discarded_weight = evolution.discarded_weight
        self.amplitude = float(evolution.amplitudes.max())
        self.whole_amplitude = float(evolution.all_amplitudes.sum())
        self.bonds = chain.bonds.copy()
        self.switches = switches_of(traces)
        self.is_symmetric = is_symmetric and all(trace.is_symmetric for trace in traces)
        self.floor_reached = any(x.law.floor_reached for x in evolution.feedback.parts)
        if requested:
            self.tensors = [x.copy() for x in Tensors.of(chain).tensors]
            self.entanglement = np.array([entanglement(chain, bond) for bond in range(1, n)])
        del self._evolution  # with its large arrays

    def _along_chain(self, sums: Sequence[Mapping[Factors, complex]]) -> StringSums:
        places = self._evolution.layout.places.tolist()
        return StringSums(
            [
                {tuple(sorted((places[k], x) for k, x in key)): c for key, c in own.items()}
                for own in sums
            ]
        )

    def _measure(self, t: float) -> dict[str, np.ndarray | float]:
        evolution, model = self._evolution, self._evolution.layout.model
        means = self._sums(chain := evolution.chain())
        found = {"spins": means[: model.n].real, "energy": means[model.n].real}
        if self._requested is None:
            return found
        found |= {"expect": means[model.n + 1 :], "middle": entanglement(chain, model.n // 2)}
        if (downs := self._requested.ground_states) is not None:
            found["success"] = (
                Tensors.of(chain).probabilities(downs[:, evolution.layout.order]).sum()
            )
        if evolution.site_laws:
            t, state = min(t + self._slack, model.duration), evolution.state_for_law()
            own = (part.controls(t, t / model.duration, state) for part, _ in evolution.site_laws)
            found["controls"] = np.concatenate(list(own))
        return found

    def distance(self, other: "Record", unit: float) -> float:
        """The largest change from a finer run, in a spin, a pair or the energy in this unit."""
        shared = self.is_met[other.is_met]
        changes = self.spins - other.spins[shared], self.pairs - other.pairs
        energy = abs(self.energy - other.energy[shared]).max() / unit
        return float(max(energy, *(abs(x).max(initial=0) for x in changes)))
