import itertools
import unittest

import dimod
import dimod.testing
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qutip_rqa as rqa
from qutip_rqa.dimod import ReinforcedSampler, from_bqm, to_bqm


@dimod.testing.load_sampler_bqm_tests(ReinforcedSampler)
class TestDimodsOwnSuite(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(ReinforcedSampler())


@given(st.integers(0, 5), st.sampled_from(["SPIN", "BINARY"]), st.integers(0, 1000))
def test_conversions_keep_energies_names_and_domain(n, vartype, seed):
    random, names = np.random.default_rng(seed), ["b", 3, ("a", 1), 0, frozenset([1])][:n]
    quadratic = {pair: random.normal() for pair in itertools.combinations(names, 2)}
    bqm = dimod.BQM({name: random.normal() for name in names}, quadratic, 1.5, vartype)
    before, problem = bqm.copy(), from_bqm(bqm)
    back = to_bqm(problem)
    assert bqm == before and back.vartype is bqm.vartype
    assert list(back.variables) == list(bqm.variables) == list(problem.variables)
    for spins in itertools.product([1, -1], repeat=n):
        sample = problem.decode(np.array(spins, int))
        assert problem.energy(np.array(spins, int)) == pytest.approx(bqm.energy(sample))
        assert back.energy(sample) == pytest.approx(bqm.energy(sample))


def test_reads_are_seeded_and_reach_the_exact_minimum():
    bqm = dimod.generators.gnp_random_bqm(14, 0.7, "BINARY", random_state=1)
    bqm.add_linear_from((v, -2.0) for v in range(14))
    sample = ReinforcedSampler().sample
    assert sample(bqm, num_reads=8, seed=0).first.energy == pytest.approx(
        dimod.ExactSolver().sample(bqm).first.energy
    )
    short = {"num_reads": 20, "steps": 1, "sweeps": 1, "slices": 1}
    first = sample(bqm, **short)
    dimod.testing.assert_sampleset_energies(first, bqm)
    assert len(first) == 20 and first == sample(bqm, seed=first.info["seed"], **short)
    assert sample(bqm, seed=0, **short) != sample(bqm, seed=1, **short)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_initial_states_are_matched_by_name(vartype):
    # Two cold pairs, each with two ground states that it cannot leave.
    bqm = dimod.BQM({}, {"ab": -1, "cd": 1}, 0, "SPIN").change_vartype(vartype)
    low = -1 if vartype == "SPIN" else 0
    states = [{"d": 1, "a": 1, "c": low, "b": 1}, {"d": low, "a": low, "c": 1, "b": low}]
    options = {"beta": 1e4, "schedule": rqa.Schedule.constant(0), "reinforcement": None}
    found = ReinforcedSampler().sample(
        bqm, initial_states=states, initial_states_generator="tile", num_reads=4, **options
    )
    assert [dict(x) for x in found.samples(sorted_by=None)] == 2 * states
    with pytest.raises(ValueError, match="mismatch"):
        ReinforcedSampler().sample(bqm, initial_states={"a": 1})


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_higher_order_problems(vartype):
    terms = {("a", "b", "c"): 2, ("b", "c", 0, 1): -3, (0,): 0.5, ("a", 1): -1, (): 4, ("z",): 0}
    polynomial = dimod.BinaryPolynomial(terms, vartype)
    found = ReinforcedSampler().sample_poly(polynomial, num_reads=4, seed=1)
    assert found.vartype.name == vartype and set(found.variables) == polynomial.variables
    assert found.record.energy == pytest.approx(polynomial.energies(found))
    exact = dimod.ExactPolySolver().sample_poly(polynomial).first.energy
    assert found.first.energy == pytest.approx(exact)
    assert ReinforcedSampler().sample_hising({}, {(0, 1, 2): 1}, seed=1).first.energy == -1
    assert ReinforcedSampler().sample_hubo({(0, 1, 2): -1}, seed=1).first.energy == -1


def test_unknown_options_are_not_swallowed():
    with pytest.raises(TypeError, match="num_sweeps"):
        ReinforcedSampler().sample_ising({0: 1}, {}, num_sweeps=10)
