"""The rate equation on degenerate levels: it agrees with Redfield's, or refuses."""

import numpy as np
import pytest
import qutip
import reference
from hypothesis import given, settings
from hypothesis import strategies as st

import qutip_rqa as rqa


def on(operator, site, n):
    return qutip.expand_operator(operator, [2] * n, site)


def total(operator, n):
    return sum(on(operator, site, n) for site in range(n))


def run(anneal, duration, temperature=0.5, equation="rates", operators=None, **options):
    bath = rqa.noise.OhmicBath(temperature, 0.002, 10, equation=equation, operators=operators)
    return rqa.evolve(anneal, duration, bath=bath, times=[duration], **options)


def test_a_collective_coupling_keeps_the_total_spin():
    found = run(rqa.Anneal(rqa.PSpin(4, 3)), 3000, 1, operators=[total(qutip.sigmaz(), 4)])
    assert found.success_probability == pytest.approx(0.83966, abs=2e-4)


def test_a_bath_on_one_of_two_equal_spins():
    found = run(rqa.Anneal(rqa.Ising([0.5, 0.5], {})), 300, operators=[on(qutip.sigmaz(), 0, 2)])
    assert found.success_probability == pytest.approx(0.9063, abs=2e-4)


CHAIN = rqa.Ising(None, {(0, 1): -1, (1, 2): -1})


@pytest.mark.parametrize(
    ("problem", "r", "q", "duration", "expected"),
    [
        pytest.param(rqa.Ising.random(3, 0), -0.1, 0, 200, 0.6434, marks=pytest.mark.slow),
        pytest.param(CHAIN, 0.3, -2, 60, 0.976038, marks=pytest.mark.slow),
        pytest.param(rqa.PSpin(4, 3), 0.02, 0, 150, 0.87679, marks=pytest.mark.slow),
    ],
)
def test_feedback_that_no_level_can_follow_is_refused(problem, r, q, duration, expected):
    anneal = rqa.Anneal(problem, None, rqa.Reinforcement(rqa.ramp(0, r), q, 0.5))
    with pytest.raises(rqa.ConvergenceError, match="feedback pins.*equation='redfield'"):
        run(anneal, duration)
    found = run(anneal, duration, equation="redfield", check_sensitivity=False)
    assert found.success_probability == pytest.approx(expected, abs=5e-5)


def test_levels_closer_than_their_rates_are_refused():
    """The singlet is dark, but a tiny difference of the fields makes it no eigenstate."""
    anneal = rqa.Anneal(rqa.Ising([0.5, 0.5001], None), rqa.Schedule.constant())
    options = {"operators": [total(qutip.sigmaz(), 2)], "initial_state": "ground"}
    with pytest.raises(ValueError, match="closer together than their rates.*'redfield'"):
        run(anneal, 300, 2, **options)


@st.composite
def symmetric_problems(draw):
    n, field = draw(st.integers(2, 3)), draw(st.sampled_from([0.0, 0.4, 0.7]))
    coupling = draw(st.sampled_from([-0.5, -0.2, 0.3] if field == 0 else [-0.5, 0.0, 0.1]))
    pairs = [(0, 1), (1, 2), (0, 2)][: draw(st.integers(2, 3)) if n == 3 else 1]
    problem = rqa.Ising([field] * n, dict.fromkeys(pairs, coupling))
    pauli = draw(st.sampled_from([qutip.sigmaz(), qutip.sigmax(), qutip.sigmay()]))
    each = [on(pauli, site, n) for site in range(n)]
    operators = draw(st.sampled_from([[sum(each)], each[:1], each, [each[0] + each[1]]]))
    # A driver that stays on keeps the ground state apart, so that the state can follow it.
    return rqa.Anneal(problem, rqa.Schedule(rqa.ramp(1, 0.5), rqa.ramp(0, 1))), operators


@pytest.mark.slow
@settings(max_examples=25)
@given(symmetric_problems(), st.sampled_from([0.5, 2.0]))
def test_symmetric_problems_against_redfield(system, temperature):
    anneal, operators = system
    exact = run(
        anneal, 100, temperature, "redfield", operators, options={"rtol": 1e-5, "atol": 1e-6}
    )
    try:
        found = run(anneal, 100, temperature, "rates", operators)
    except ValueError as error:
        assert "closer together" in str(error) and len(operators) < anneal.problem.n
        return
    np.testing.assert_allclose(
        found.level_populations[0, 0], exact.level_populations[0, 0], atol=0.01
    )
    np.testing.assert_allclose(found.probabilities, exact.probabilities, atol=0.02)


@pytest.mark.parametrize("weight", [None, lambda t: (t / 50) ** 0.5])
def test_collapse_operators_beside_the_bath(weight):
    c = 0.05 * (qutip.sigmap() + 0.3j * qutip.sigmaz())
    spectrum = rqa.noise.OhmicBath(0.5, 0.002, 10).spectrum

    def derivative(t, p):
        levels, V = np.linalg.eigh(-(1 - t / 150) * reference.X + 0.8 * t / 150 * reference.Z)
        rates = abs(V.T @ reference.Z @ V) ** 2 * spectrum(levels - levels[:, None])
        rates += abs(V.T @ c.full() @ V * (weight(t) if weight else 1)) ** 2
        return rates @ p - rates.sum(axis=0) * p

    c_ops = [c if weight is None else [c, weight]]
    found = run(rqa.Anneal(rqa.Ising([0.8], None)), 150, c_ops=c_ops).success_probability
    assert found == pytest.approx(reference.integrate(derivative, [1, 0], 150)[0].real, abs=2e-5)
