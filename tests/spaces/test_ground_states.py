"""One rule says which energies are the lowest, in every solver."""

from fractions import Fraction

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

import qutip_rqa as rqa
from qutip_rqa.spaces import space_of


def ground_states(problem):
    return space_of(rqa.Anneal(problem)).target.solutions.tolist()


def exact_ground_states(n, terms):
    """In exact arithmetic, for {spins: integer or Fraction}."""
    rows = reference.all_spins(n).tolist()
    energies = [
        sum(c * int(np.prod([row[i] for i in t])) for t, c in terms.items()) for row in rows
    ]
    return [k for k, energy in enumerate(energies) if energy == min(energies)]


def both_forms(n, terms, offset=0.0):
    h = [float(terms.get((i,), 0)) for i in range(n)]
    yield rqa.Ising(h, {t: float(c) for t, c in terms.items() if len(t) == 2}, offset)
    yield rqa.Polynomial({t: float(c) for t, c in terms.items()}, offset, variables=range(n))


KEYS = st.sampled_from([(0,), (1,), (2,), (3,), (0, 1), (0, 2), (1, 2), (1, 3), (2, 3)])
LARGE = st.builds(
    lambda big, small: big + small, st.sampled_from([0, 10**13, -(2**52)]), st.integers(-2, 2)
)


@given(st.dictionaries(KEYS, LARGE, min_size=1), st.sampled_from([0, 0.1, 1e15, -1e18]))
def test_exact_large_energies_stay_apart(terms, offset):
    for problem in both_forms(4, terms, offset):
        assert ground_states(problem) == exact_ground_states(4, terms)


@given(
    st.dictionaries(KEYS, st.integers(-3, 3), min_size=1),
    st.sampled_from([Fraction(1, 10), Fraction(1, 3), Fraction(7, 10**20), Fraction(10**25, 3)]),
    st.sampled_from([0, 0.3, 1e9]),
)
def test_rounded_energies_tie_at_any_scale(counts, unit, offset):
    terms = {t: c * unit for t, c in counts.items()}
    for problem in both_forms(4, terms, offset):
        assert ground_states(problem) == exact_ground_states(4, terms)


@given(st.lists(st.integers(0, 3), min_size=8, max_size=8), st.sampled_from([0, 10**15, -(2**52)]))
def test_exact_tables(small, offset):
    expected = [k for k, x in enumerate(small) if x == min(small)]
    assert ground_states(rqa.EnergyTable([offset + x for x in small])) == expected


@pytest.mark.parametrize(
    ("energies", "expected"),
    [
        ([0.1 + 0.2, 0.3, 1e15, 0.31], [0, 1]),
        ([0.1 + 0.2 - 0.3, 0, 1, 2], [0, 1]),
        ([1e-20, 0, 1, 1e15], [1]),
        ([2.0**60, 2.0**60 + 256, 2.0**60, 2.0**60 + 512], [0, 2]),
        ([1e20 * (0.1 + 0.2), 3e19, 1e20, 1e20], [0, 1]),
    ],
)
def test_tables_with_rounding(energies, expected):
    assert ground_states(rqa.EnergyTable(energies)) == expected


def test_a_qubo_whose_penalty_cancels_in_the_fields():
    penalty = 1e6
    Q = {(0, 0): 0.1 - penalty + 0.2, (1, 1): 0.3 - penalty, (0, 1): 2 * penalty, (2, 2): 1e-4}
    assert ground_states(rqa.Ising.from_qubo(Q)) == [3, 5]


def test_a_large_field_on_another_spin_adds_no_slack():
    assert ground_states(rqa.Ising([1e15, 1e-3], None)) == [3]


def test_number_partitioning_in_real_time():
    a = 3e6 + np.array([0, 1, 3, 2, 5, 5])
    anneal = rqa.Anneal(rqa.Ising(None, np.outer(a, a)))
    assert rqa.evolve(anneal, 1e-15).success[0] == pytest.approx(0.0625)
    data = rqa.sweep(rqa.evolve, anneal, duration=1e-15, executor=1)
    assert data.success == pytest.approx(0.0625)
    assert rqa.track(anneal, steps=2).degeneracy == 4


@pytest.mark.parametrize("bits", [22, 24])
@pytest.mark.parametrize("solver", [rqa.pimc, rqa.simulated_annealing])
def test_number_partitioning_by_monte_carlo(solver, bits):
    small = np.random.default_rng(0).integers(0, 12, 20)
    a = 2**bits - 20 + small + np.eye(20, dtype=int)[0] * (small.sum() % 2)
    problem = rqa.Ising(None, np.outer(a, a))
    subject, few = (rqa.Anneal(problem), {"slices": 2}) if solver is rqa.pimc else (problem, {})
    for target in (0, None):
        result = solver(subject, runs=64, steps=3, sweeps=1, seed=0, target=target, **few)
        differences = result.spins @ a
        assert {0, 2} <= set(abs(differences))
        np.testing.assert_array_equal(result.energies, differences**2)
        np.testing.assert_array_equal(result.solved, differences == 0)
        assert (result.sweeps_done[~result.solved] == 3).all()


def test_monte_carlo_does_not_stop_just_short_of_the_target():
    problem = rqa.Ising([0.1, 2e-14], None)
    result = rqa.simulated_annealing(problem, runs=32, seed=0, target=problem.energies().min())
    assert result.solved.all() and (result.spins == -1).all()


def test_track_beside_huge_penalties():
    energies = np.arange(16.0)
    energies[[3, 7, 9]] = 1e15
    result = rqa.track(rqa.Anneal(rqa.EnergyTable(energies)), steps=10)
    assert result.degeneracy == 1 and result.gap[-1] == 1
    energies[::-1][[3, 7, 9]] = 1e15
    assert not rqa.track(rqa.Anneal(rqa.EnergyTable(energies)), steps=10).flip_symmetric


def test_an_offset_that_hides_the_energies_changes_nothing():
    plain = rqa.Anneal(reference.FOUR_SPINS, reinforcement=rqa.Reinforcement(0.3, -1, 0.5))
    shifted = plain.replace(problem=rqa.Ising(plain.problem.h, plain.problem.J, 1e15))
    first, second = (rqa.track(x, steps=20) for x in (plain, shifted))
    np.testing.assert_allclose(second.gap, first.gap, rtol=1e-9)
    np.testing.assert_allclose(second.success, first.success, atol=1e-9)
    first, second = (rqa.evolve(x, 3, times=[3]).success_probability for x in (plain, shifted))
    assert second == pytest.approx(first, abs=1e-7)
