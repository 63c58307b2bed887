"""A user's own operators without feedback, which need no call into Python at each stage."""

import numpy as np
import pytest
import qutip
import reference
from scipy.linalg import expm

import qutip_rqa as rqa
from qutip_rqa.dynamics.qutip_bridge import callback

JX, JY, JZ = qutip.jmat(1)
START = JX.eigenstates()[1][2]


@pytest.fixture(autouse=True)
def no_callback(monkeypatch):
    monkeypatch.delattr(callback.Callback, "qobjevo")


@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_constant_hamiltonian_is_solved_exactly(offset):
    problem = 2000 * JZ * JZ + offset
    anneal = rqa.Anneal(problem, rqa.Schedule(0, 1), driver=-JX, terms=[(JY, 0.7)])
    result = rqa.evolve(anneal, 2, initial_state=START, e_ops=[JX])
    kets = [expm(-1j * t * (2000 * JZ * JZ + 0.7 * JY).full()) @ START.full() for t in result.times]
    assert result.method == "diag"
    expected = [(x.conj().T @ JX.full() @ x).real.item() for x in kets]
    np.testing.assert_allclose(result.expect[0], expected, atol=1e-9)
    np.testing.assert_allclose(
        result.final_state.full(), np.exp(-2j * offset) * kets[-1], atol=1e-8
    )


@pytest.mark.parametrize(
    ("c_ops", "method", "chosen"),
    [([], None, "rqa_vern7"), ([], "vern7", "vern7"), ([0.3 * JZ], None, "vern7")],
)
def test_weights_of_every_kind(c_ops, method, chosen):
    schedule = rqa.Schedule(lambda s: np.cos(s) * (s < 0.7), rqa.piecewise([0, 1, 0.5]))
    anneal = rqa.Anneal(JZ * JZ + 0.2 * JY, schedule, driver=-JX, terms=[(JZ, 0.4), (JY, np.sin)])
    result = rqa.evolve(anneal, 4, c_ops=c_ops, initial_state=START, method=method)

    def derivative(t, rho):
        (a, b), jumps = schedule(t / 4), [c.full() for c in c_ops]
        H = -a * JX + b * anneal.problem + 0.4 * JZ + np.sin(t / 4) * JY
        return reference.lindblad(H.full(), rho, jumps)

    expected = reference.integrate(derivative, START.proj().full(), 4, rtol=1e-10)
    assert result.method == chosen
    np.testing.assert_allclose(result.probabilities, expected.diagonal().real, atol=1e-7)


def test_many_turns_keep_their_accuracy():
    """A field alone turns the spin by its area."""
    anneal = rqa.Anneal(3e4 * JZ, rqa.Schedule(0, rqa.ramp(0, 1)), driver=-JX)
    result = rqa.evolve(anneal, 2, initial_state=START, e_ops=[JX])
    np.testing.assert_allclose(result.expect[0], np.cos(7500 * result.times**2), rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("schedule", "options", "message"),
    [
        (None, {}, "depends on time"),
        (rqa.Schedule(1, 1), {"c_ops": [JZ]}, "not a closed system"),
    ],
)
def test_what_cannot_be_diagonalised(schedule, options, message):
    with pytest.raises(ValueError, match=message):
        rqa.evolve(rqa.Anneal(JZ, schedule, driver=-JX), 1, method="diag", **options)
