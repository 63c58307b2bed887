"""The noise between the levels of one instant: its rates, and what they leave out."""

from collections.abc import Iterator

import numpy as np

from ..model import inputs
from ..model.inputs import TimeDependent
from .dissipators import Coupling, adjoint, projected
from .levels import Instant, Levels, frequencies_of
from .response import Response


class Transitions:
    """Each coupling and collapse operator O acts as T + T†, with T = G ρ O† − O† G ρ.

    For a coupling, G is O times half the spectrum, and for a collapse operator it is half of O.
    """

    def __init__(
        self,
        H: Instant,
        levels: Levels,
        couplings: list[Coupling],
        response: Response,
        c_ops: list[TimeDependent],
    ) -> None:
        vectors, self._duration = levels.vectors, H.system.duration
        self._frequencies = frequencies_of(levels.energies, H.scale)
        self._operators = list(projected(couplings, vectors))
        self._operators += [adjoint(vectors) @ (inputs.matrix_at(c, H.t) @ vectors) for c in c_ops]
        self._spectra = [response.rates(self._frequencies, H.t)] * len(couplings)
        self._spectra += [np.ones_like(self._frequencies)] * len(c_ops)

    def _pairs(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return zip(self._operators, self._spectra, strict=True)

    def generator(self) -> np.ndarray:
        """Of the populations."""
        rates = np.asarray(sum(abs(x) ** 2 * spectrum for x, spectrum in self._pairs()))
        np.fill_diagonal(rates, 0)
        return rates - np.diag(rates.sum(axis=0))

    def loss(self) -> np.ndarray:
        """Σ O† G."""
        return np.asarray(sum(adjoint(x) @ (x * spectrum) for x, spectrum in self._pairs())) / 2

    def dissipated(self, rho: np.ndarray, loss: np.ndarray) -> np.ndarray:
        """The whole dissipator, coherences included."""
        half = sum((x * spectrum) @ rho @ adjoint(x) for x, spectrum in self._pairs()) / 2
        half = half - loss @ rho
        return half + adjoint(half)

    def neglected_flows(self, populations: np.ndarray) -> np.ndarray:
        """How fast the populations would change through the coherences that the noise builds up.

        Each coherence is taken to have settled. The first column counts them all, and the second
        those between levels that lie much closer together than their rates.
        """
        loss = self.loss()
        decay = loss.diagonal().real + loss.diagonal().real[:, None] + 1 / self._duration
        for x, spectrum in self._pairs():
            decay = decay - spectrum[0, 0] * np.outer(x.diagonal(), x.diagonal().conj())
        coherences = self.dissipated(np.diag(populations), loss) / (decay - 1j * self._frequencies)
        np.fill_diagonal(coherences, 0)
        if not np.iscomplexobj(loss):  # only the real part then acts on the populations
            coherences = np.ascontiguousarray(coherences.real)
        close = np.where(abs(self._frequencies) < abs(decay) / 4, coherences, 0)
        flows = [self.dissipated(x, loss).diagonal().real for x in (coherences, close)]
        return np.column_stack(flows)
