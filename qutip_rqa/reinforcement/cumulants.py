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
    r"""r S at q = 0, to first or second order in λ, as a model that hardware could apply.

    .. math::

        S \approx 2\lambda \Bigl(N - \sum_i m_i \sigma_i\Bigr)
        - 2\lambda^2 \sum_{i,j} C_{ij} \sigma_i \sigma_j

    Here m and C are the mean and the covariance of the spins. First order has the fields alone.

    Parameters
    ----------
    probabilities : array, shape (2^N,), optional
        The distribution; or give its moments instead.
    lam, order, r
        λ, 1 or 2, and the strength.
    magnetizations : array, shape (N,), optional
    correlations : array, shape (N, N), optional
        ⟨σ_i σ_j⟩, with ones on the diagonal; needed at second order.
    variables : sequence, optional
        Names for the spins.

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
