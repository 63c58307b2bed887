"""Collapse operators that act on each spin."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import qutip
from numpy.typing import ArrayLike

from .. import _dicke
from .._guards import checks, memory


def _on_each_spin(
    n: int, rate: ArrayLike, *operators: qutip.Qobj, storage: str = "csr"
) -> list[qutip.Qobj]:
    n = checks.integer("n", n, most=10**7)
    advice = (
        "No solver here can hold a noisy state of this size, unless it is of a PSpin problem "
        "with sector='symmetric'."
    )
    memory.require(24 * n * len(operators) << n, f"The noise of {n} spins", advice)
    rates = checks.real_array("rate", rate)
    if rates.shape not in ((), (n,)):
        raise ValueError(f"rate must be one number or {n}, got shape {rates.shape}")
    if rates.min() < 0:
        raise ValueError(f"rate must not be negative, got {rates.min():g}")
    found = []
    for spin, strength in enumerate(np.broadcast_to(np.sqrt(rates), n).tolist()):
        before, after = (qutip.qeye(1 << k, dtype=storage).data for k in (spin, n - 1 - spin))
        for operator in operators:
            local = qutip.data.kron((strength * operator).to(storage).data, after)
            found.append(qutip.Qobj(qutip.data.kron(before, local), dims=[[2] * n] * 2, copy=False))
    return found


def _symmetric(n: int, rate: ArrayLike, fractions: dict[int, float]) -> list[qutip.Qobj]:
    """``fractions`` are those of σz (0) and σ± (±1) in the rate."""
    n = checks.integer("n", n, most=10**7)
    if np.ndim(rate):
        raise ValueError("rate must be one number in the symmetric sector, where spins are alike")
    rate = checks.real("rate", rate, least=0)
    memory.require(12 * _dicke.state_count(n) ** 2 + 400 * n**3, f"The noise of {n} spins")
    blocks = _dicke.Blocks(n)
    total = sum(rate * fraction * blocks.local_dissipator(q) for q, fraction in fractions.items())
    return [blocks.superoperator(total)]


def _is_symmetric(sector: str) -> bool:
    checks.choice("sector", sector, ("full", "symmetric"))
    return sector == "symmetric"


def dephasing(n: int, rate: float | Sequence[float], *, sector: str = "full") -> list[qutip.Qobj]:
    r"""Make collapse operators that dephase each spin.

    .. math:: c_i = \sqrt{\gamma}\, \sigma^z_i

    A spin's coherence decays as exp(−2γt), so T2 = 1/(2γ).

    Parameters
    ----------
    n : int
        The number of spins.
    rate : float or sequence of float
        The rate γ, in inverse units of time. It is one number, or one for each spin.
    sector : {"full", "symmetric"}, default "full"
        With "symmetric", the list holds the same noise as one superoperator in the Dicke basis of
        `qutip.piqs`, for an `Anneal` in that sector.

    Returns
    -------
    list of qutip.Qobj
        The operators, to pass as ``c_ops`` to this package's solvers or to QuTiP's.

    Raises
    ------
    ValueError
        If a rate is negative, or the number of rates is not 1 or n.

    See Also
    --------
    relaxation, depolarising
    Bath : Noise that follows the instantaneous levels.

    Examples
    --------
    >>> rqa.noise.dephasing(1, 0.25)[0].diag()
    array([ 0.5, -0.5])
    """
    if _is_symmetric(sector):
        return _symmetric(n, rate, {0: 1})
    # The dissipator is diagonal too, and QuTiP applies it four times faster in this storage.
    return _on_each_spin(n, rate, qutip.sigmaz(), storage="dia")


def relaxation(n: int, rate: float | Sequence[float], *, sector: str = "full") -> list[qutip.Qobj]:
    r"""Make collapse operators that let each spin decay from +1 to −1.

    .. math:: c_i = \sqrt{\gamma}\, \sigma^-_i

    The probability of +1, which is ``basis(2, 0)``, decays as exp(−γt).

    Parameters
    ----------
    n : int
        The number of spins.
    rate : float or sequence of float
        The rate γ, in inverse units of time. It is one number, or one for each spin.
    sector : {"full", "symmetric"}, default "full"
        With "symmetric", the list holds the same noise as one superoperator in the Dicke basis of
        `qutip.piqs`, for an `Anneal` in that sector.

    Returns
    -------
    list of qutip.Qobj
        The operators, to pass as ``c_ops`` to this package's solvers or to QuTiP's.

    Raises
    ------
    ValueError
        If a rate is negative, or the number of rates is not 1 or n.

    See Also
    --------
    excitation, dephasing
    Bath : Noise that follows the instantaneous levels.

    Examples
    --------
    >>> rqa.noise.relaxation(1, 4) == [2 * qutip.sigmam()]
    True
    """
    if _is_symmetric(sector):
        return _symmetric(n, rate, {-1: 1})
    return _on_each_spin(n, rate, qutip.sigmam())


def excitation(n: int, rate: float | Sequence[float], *, sector: str = "full") -> list[qutip.Qobj]:
    r"""Make collapse operators that let each spin decay from −1 to +1.

    .. math:: c_i = \sqrt{\gamma}\, \sigma^+_i

    The probability of −1, which is ``basis(2, 1)``, decays as exp(−γt).

    Parameters
    ----------
    n : int
        The number of spins.
    rate : float or sequence of float
        The rate γ, in inverse units of time. It is one number, or one for each spin.
    sector : {"full", "symmetric"}, default "full"
        With "symmetric", the list holds the same noise as one superoperator in the Dicke basis of
        `qutip.piqs`, for an `Anneal` in that sector.

    Returns
    -------
    list of qutip.Qobj
        The operators, to pass as ``c_ops`` to this package's solvers or to QuTiP's.

    Raises
    ------
    ValueError
        If a rate is negative, or the number of rates is not 1 or n.

    See Also
    --------
    relaxation, dephasing
    Bath : Noise that follows the instantaneous levels.

    Examples
    --------
    >>> rqa.noise.excitation(1, 4) == [2 * qutip.sigmap()]
    True
    """
    if _is_symmetric(sector):
        return _symmetric(n, rate, {1: 1})
    return _on_each_spin(n, rate, qutip.sigmap())


def depolarising(
    n: int, rate: float | Sequence[float], *, sector: str = "full"
) -> list[qutip.Qobj]:
    r"""Make collapse operators that depolarise each spin.

    .. math:: c_{i,a} = \sqrt{\gamma / 4}\, \sigma^a_i, \qquad a = x, y, z

    A spin's Bloch vector shrinks as exp(−γt). The spelling ``depolarizing`` works too.

    Parameters
    ----------
    n : int
        The number of spins.
    rate : float or sequence of float
        The rate γ, in inverse units of time. It is one number, or one for each spin.
    sector : {"full", "symmetric"}, default "full"
        With "symmetric", the list holds the same noise as one superoperator in the Dicke basis of
        `qutip.piqs`, for an `Anneal` in that sector.

    Returns
    -------
    list of qutip.Qobj
        The operators, to pass as ``c_ops`` to this package's solvers or to QuTiP's.

    Raises
    ------
    ValueError
        If a rate is negative, or the number of rates is not 1 or n.

    See Also
    --------
    dephasing, relaxation
    Bath : Noise that follows the instantaneous levels.

    Examples
    --------
    >>> len(rqa.noise.depolarising(4, 0.01))
    12
    """
    if _is_symmetric(sector):
        return _symmetric(n, rate, {0: 0.25, 1: 0.5, -1: 0.5})
    return _on_each_spin(n, rate, qutip.sigmax() / 2, qutip.sigmay() / 2, qutip.sigmaz() / 2)


depolarizing = depolarising
