"""Redfield's equation with the eigenbasis renewed once a step, against its plain form."""

import numpy as np
import pytest
import qutip
import reference
from scipy.integrate import solve_ivp

import qutip_rqa as rqa

TERM = rqa.Reinforcement(rqa.ramp(0.1, 0.5), -1, 0.5)
X, Y, Z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()


def on(operator, site, n=4):
    return qutip.expand_operator(operator, [2] * n, site)


@pytest.mark.parametrize(
    ("problem", "operators"),
    [
        (reference.FOUR_SPINS, [on(Z, k) for k in range(4)]),
        (rqa.PSpin(4, 3), [sum(on(Z, k) for k in range(4)), 0.5 * on(Z, 1)]),
        (
            reference.FOUR_SPINS,
            [on(Y, 0), on(Z, 1), qutip.qdiags(np.arange(16) / 9, dims=[[2] * 4] * 2)],
        ),
    ],
)
def test_against_scipy_at_every_time(problem, operators):
    anneal, bath = (
        rqa.Anneal(problem, None, TERM),
        rqa.noise.OhmicBath(0.5, 0.004, 10, operators=operators),
    )
    result = rqa.evolve(anneal, 3, bath=bath, method="multirate")
    matrix, couplings = reference.dense_hamiltonian(anneal), [x.full() for x in operators]

    def derivative(t, y):
        rho = y.reshape(16, 16)
        H = matrix(t / 3, rho.diagonal().real)
        return reference.redfield(H, rho, bath.spectrum, couplings).ravel()

    options = {"method": "DOP853", "rtol": 1e-9, "atol": 1e-10, "t_eval": result.times}
    p = solve_ivp(derivative, (0, 3), np.full(256, 1 / 16 + 0j), **options).y[::17].real.T
    np.testing.assert_allclose(result.probabilities, p[-1], rtol=0, atol=1e-6)
    np.testing.assert_allclose(
        (1 + result.spins) / 2, p @ (reference.all_spins(4) > 0), rtol=0, atol=1e-6
    )


HADAMARD = qutip.Qobj([[1, 1j], [1j, 1]]) / 2**0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "bath", "options"),
    [
        (
            {
                "schedule": rqa.Schedule(
                    lambda s: 1 - s + (0.4 < s < 0.41), rqa.piecewise([0, 1, 0.7])
                )
            },
            {},
            {},
        ),
        (
            {"reinforcement": rqa.Reinforcement(0.3, 0, 0.5, source=rqa.Shots(20, 0.4))},
            {},
            {"seed": 0},
        ),
        ({"reinforcement": rqa.Reinforcement(rqa.ramp(0, 0.3), 0, 0.5, basis=HADAMARD)}, {}, {}),
        ({"terms": [(on(Y, 2), rqa.ramp(0, 1))]}, {"lamb_shift": True}, {}),
        ({}, {}, {"c_ops": [[0.2 * on(qutip.sigmam(), 0), lambda t: t]]}),
    ],
)
def test_it_combines_with_the_rest(changes, bath, options):
    anneal = rqa.Anneal(reference.FOUR_SPINS, None, TERM).replace(**changes)
    options = {"bath": rqa.noise.OhmicBath(1, 0.002, 10, **bath), **options}
    found, exact = (rqa.evolve(anneal, 3, method=x, **options) for x in ("multirate", "vern7"))
    np.testing.assert_allclose(found.success, exact.success, rtol=0, atol=1e-6)
    np.testing.assert_allclose(found.probabilities, exact.probabilities, rtol=0, atol=1e-6)


def test_it_is_chosen_only_where_it_applies_and_pays():
    def method(n, **options):
        bath = rqa.noise.OhmicBath(0.5, 0.005, 10, **options)
        return rqa.evolve(rqa.Anneal(rqa.Ising.random(n, 0)), 0.01, bath=bath, times=[0.01]).method

    assert [method(6), method(3), method(6, sec_cutoff=0.1)] == ["multirate", "vern7", "vern7"]
    with pytest.raises(ValueError, match="is not Redfield's equation"):
        rqa.evolve(rqa.Anneal(reference.FOUR_SPINS), 1, method="multirate")
