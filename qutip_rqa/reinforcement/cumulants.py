"""The cumulant approximations at q = 0, as fields and couplings."""

from collections.abc import Hashable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from .._guards import checks
from ..problems import Ising
from .entropy import checked_distribution


def cumulant_ising(
    probabilities: ArrayLike | None = None,
    *,
    lam: float,
    order: int = 2,
    r: float = 1.0,
    magnetizations: ArrayLike | None = None,
    correlations: ArrayLike | None = None,
    variables: Iterable[Hashable] | None = None,
) -> Ising:
    r"""Write the reinforcement at q = 0 as fields and couplings that hardware could apply.

    To second order in λ, with the mean m and the covariance C of the spins,

    .. math::

        S \approx 2\lambda \Bigl(N - \sum_i m_i \sigma_i\Bigr)
        - 2\lambda^2 \sum_{i,j} C_{ij} \sigma_i \sigma_j .

    Parameters
    ----------
    probabilities : array of float, optional
        The distribution over the 2^N configurations. You may give its moments instead.
    lam : float
        The parameter λ ≥ 0 of the window, which has no unit. A larger λ counts only nearer
        configurations.
    order : {1, 2}, default 2
        The order in λ. The first has the fields alone.
    r : float, default 1
        The strength, in units of energy.
    magnetizations : array of float, optional
        The mean of each of the N spins.
    correlations : array of float, optional
        The N × N means ⟨σ_i σ_j⟩, with ones on the diagonal. The second order needs them.
    variables : sequence, optional
        Names for the spins.

    Returns
    -------
    Ising
        A model whose energy is r S to that order.

    Raises
    ------
    ValueError
        If both the distribution and its moments are given, or neither.

    See Also
    --------
    local_entropy : The exact S.

    References
    ----------
    A. Ramezanpour, *Quantum walk in a reinforced free-energy landscape: Quantum annealing with
    reinforcement*, https://arxiv.org/abs/2202.10908

    Examples
    --------
    >>> rqa.cumulant_ising(magnetizations=[0.5, -1.0], lam=0.1, order=1).h
    array([-0.1,  0.2])
    """
    lam, r = checks.real("lam", lam, least=0), checks.real("r", r)
    order = checks.integer("order", order, most=2)
    has_moments = magnetizations is not None or correlations is not None
    if has_moments if probabilities is not None else magnetizations is None:
        raise ValueError("give either probabilities, or magnetizations and correlations")
    if probabilities is not None:
        p, basis = checked_distribution(probabilities)
        means, covariance = basis.marginals(p) @ [1.0, -1.0], basis.covariance(p)
    else:
        means = checks.real_array("magnetizations", magnetizations, 1)
        if (abs(means) > 1 + 1e-9).any():
            raise ValueError("magnetizations must lie in [-1, 1]")
        if order == 2:
            pairs = checks.real_array("correlations", correlations, 2)
            if pairs.shape != (len(means),) * 2 or not np.allclose(pairs.diagonal(), 1):
                raise ValueError(
                    f"correlations must be ⟨σ_i σ_j⟩, of shape {(len(means),) * 2} with ones on "
                    f"the diagonal; got shape {pairs.shape}"
                )
            covariance = pairs - np.outer(means, means)
    couplings = -2 * r * lam**2 * covariance if order == 2 else None
    return Ising(-2 * r * lam * means, couplings, 2 * r * lam * len(means), variables=variables)
