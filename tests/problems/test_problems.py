import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import all_spins
from scipy import sparse

import qutip_rqa as rqa

values = st.floats(-5, 5)
spin = st.integers(0, 4)
SPINS = all_spins(5)


def check(problem, expected):
    np.testing.assert_allclose(problem.energy(all_spins(problem.n)), expected, atol=1e-11)
    np.testing.assert_allclose(problem.energies(), expected, atol=1e-11)


@pytest.mark.parametrize("n", [13, 14, 16])
def test_energies_on_both_sides_of_a_block(n):
    problem, spins = rqa.Ising.random(n, seed=n), all_spins(n)
    check(problem, spins @ problem.h + ((spins @ problem.J) * spins).sum(axis=1))


@given(
    st.lists(values, min_size=5, max_size=5), st.dictionaries(st.tuples(spin, spin), values), values
)
def test_ising_in_every_form(h, J, offset):
    expected = [s @ h + sum(v * s[a] * s[b] for (a, b), v in J.items()) + offset for s in SPINS]
    matrix = np.zeros((5, 5))
    for pair, value in J.items():
        matrix[pair] = value
    for couplings in (J, matrix, sparse.csr_matrix(matrix), np.asfortranarray(matrix)):
        check(rqa.Ising(h, couplings, offset), expected)
        check(rqa.Ising(dict(reversed(list(enumerate(h)))), couplings, offset), expected)


@given(st.dictionaries(st.tuples(spin, spin), values), values)
def test_qubo(Q, offset):
    expected = [sum(v * x[a] * x[b] for (a, b), v in Q.items()) + offset for x in (SPINS + 1) // 2]
    check(rqa.Ising.from_qubo(Q, offset, variables=range(5)), expected)


@given(st.dictionaries(st.lists(spin, max_size=6).map(tuple), values))
def test_polynomial(terms):
    expected = [sum(v * np.prod(s[list(key)]) for key, v in terms.items()) for s in SPINS]
    problem = rqa.Polynomial(terms, variables=range(5))
    check(problem, expected)
    check(rqa.Polynomial(problem.terms, problem.offset, variables=range(5)), expected)


@given(st.lists(st.lists(st.integers(-5, 5).filter(bool), max_size=4), max_size=12))
def test_sat_with_repeats_tautologies_and_empty_clauses(clauses):
    violated = [sum(not any(s[abs(x) - 1] * x > 0 for x in c) for c in clauses) for s in SPINS]
    check(rqa.Sat(clauses, n=5), violated)
    check(rqa.Sat(clauses, n=5, maximize=True), np.negative(violated))


@given(
    st.lists(
        st.tuples(
            st.lists(st.integers(-5, 5).filter(bool), max_size=5),
            st.just(0) | st.floats(1e-6, 9),
            st.booleans(),
        ),
        max_size=8,
    ),
    st.booleans(),
    st.booleans(),
)
def test_sat_with_weights_and_xor(tmp_path_factory, listed, weighted, maximize):
    clauses, weights, xor = ([row[k] for row in listed] for k in range(3))
    expected = np.zeros(32)
    for clause, weight, is_xor in listed:
        true = np.array([sum(s[abs(x) - 1] * x > 0 for x in clause) for s in SPINS])
        expected += (weight if weighted else 1) * ((true % 2 if is_xor else true) == 0)
    expected *= -1 if maximize else 1
    problem = rqa.Sat(
        clauses, n=5, maximize=maximize, weights=weights if weighted else None, xor=xor
    )
    check(problem, expected)
    rqa.save(path := tmp_path_factory.mktemp("sat") / "sat.npz", problem)
    check(rqa.load(path), expected)
    found = rqa.simulated_annealing(problem, runs=16, seed=0)
    assert found.best_energy == pytest.approx(expected.min(), abs=1e-11)


@pytest.mark.parametrize(
    ("cost", "ties", "expected"),
    [
        ("errors", "correct", [0, 0, 0, 1, 1]),
        ("errors", "error", [0, 0, 1, 1, 1]),
        ("sign", "correct", [0, 0, 1, 2, 2]),
        ("sign", "error", [0, 0, 2, 2, 2]),
        ("hinge", "correct", [0, 0, 0, 1, 2]),
        ("hinge", "error", [0, 0, 1, 2, 3]),
    ],
)
def test_perceptron_costs_from_margin_4_down_to_minus_4(cost, ties, expected):
    spins = 1 - 2 * np.tri(5, 4, -1)
    assert rqa.Perceptron([[-1] * 4], [-1], cost, ties).energy(spins).tolist() == expected


def test_perceptron_margins_do_not_overflow():
    problem = rqa.Perceptron(np.ones((1, 70001), np.int8), [-1], "hinge")
    assert problem.energy(np.ones(70001, np.int8)) == 35000.5


def test_tables():
    check(rqa.PSpin(5, 3), -5 * SPINS.mean(axis=1) ** 3)
    check(rqa.EnergyTable(range(32)), range(32))
    assert rqa.PSpin(5, 3).configuration(6).tolist() == SPINS[6].tolist()


def test_random_model_has_the_stated_variances():
    problem = rqa.Ising.random(400, seed=0)
    assert problem.h.var() == pytest.approx(1, abs=4 * np.sqrt(2 / 400))
    assert 400 * problem.J.data.var() == pytest.approx(1, abs=4 * np.sqrt(2 / problem.J.nnz))
    assert np.array_equal(problem.h, rqa.Ising.random(400, seed=0).h)


def test_names_and_domains_survive():
    problem = rqa.Ising.from_qubo({("b", "b"): -1, ("b", ("x", 1)): 3})
    sample = problem.decode([1, -1])
    assert sample == {"b": 1, ("x", 1): 0}
    assert pickle.loads(pickle.dumps(problem)).energy(sample) == -1
    assert rqa.Sat([(1, -2)]).decode([[1, -1]]) == [{1: True, 2: False}]


def test_sparse_models_stay_sparse_and_batches_keep_their_shape():
    n = 200_000
    chain = rqa.Ising(None, sparse.eye_array(n, k=1))
    assert chain.J.nnz == n - 1
    assert chain.energy(np.ones((2, 3, n))).tolist() == [[n - 1] * 3] * 2
    assert rqa.Ising([], {}, 2.5).energy([]) == 2.5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: rqa.Ising([np.nan], {}), "h must be finite"),
        (lambda: rqa.Ising([[1, 2]], {}), "h must be 1-dimensional"),
        (lambda: rqa.Ising([1j], {}), "h must hold real"),
        (lambda: rqa.Ising([0, 0], {(0, 1): np.inf}), r"J\[\(0, 1\)\] must be finite"),
        (lambda: rqa.Ising([0, 0], {(0, 2): 1}), "J names 2"),
        (lambda: rqa.Ising([0, 0], {(0, -1): 1}), "J names -1"),
        (lambda: rqa.Ising([0, 0], {0: 1}), "pairs"),
        (lambda: rqa.Ising([0, 0], np.ones((3, 3))), "h has 2 entries"),
        (lambda: rqa.Ising(None, np.ones((2, 3))), "square"),
        (lambda: rqa.Ising([1e308, 1e308], {}), "overflow"),
        (lambda: rqa.Ising([0], {}, "1"), "offset"),
        (lambda: rqa.Ising([0, 0], {}).energy([0, 1]), r"2 \* x - 1"),
        (lambda: rqa.Ising([0, 0], {}).energy([1, 1, 1]), "shape"),
        (lambda: rqa.Polynomial({0: 1}), "tuples"),
        (lambda: rqa.Sat([(0, 1)]), "count from 1"),
        (lambda: rqa.solve(rqa.Sat([(1,)], weights=[2e-313])), "too small for Monte Carlo"),
        (lambda: rqa.simulated_annealing(rqa.Ising([2e-313], None)), "too small for Monte Carlo"),
        (lambda: rqa.Sat([(1,)], weights=[-1]), "weights must"),
        (lambda: rqa.Sat([(1,)], weights=[1, 2]), "weights must"),
        (lambda: rqa.Sat([(1,)], xor=[(1, 2)]), "xor must"),
        (lambda: rqa.Sat([1, 2]), r"clauses\[0\]"),
        (lambda: rqa.EnergyTable([1, 2, 3]), r"2\^n"),
        (lambda: rqa.Search(1), "p0"),
        (lambda: rqa.PSpin(4, 2.5), "p must be an integer"),
        (lambda: rqa.Perceptron([[0, 1]], [1]), "0/1"),
        (lambda: rqa.Perceptron([[1, 1]], [1, 1]), "targets"),
        (lambda: rqa.Perceptron([[1, 1]], [1], cost="square"), "cost"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


CUBIC = {("a", "b", "c"): -3, ("a",): 1, ("b",): 1, ("c",): 0.5}


def test_products_of_binary_variables(tmp_path):
    with pytest.warns(UserWarning, match="from_binary"):
        assert rqa.Polynomial(CUBIC, domain="binary").energies().min() == -4.5
    rqa.save(tmp_path / "problem", rqa.Polynomial.from_binary(CUBIC))
    problem = rqa.load(tmp_path / "problem")
    best = rqa.solve(problem, seed=0)
    assert (best.best_energy, problem.decode(best.best_spins)) == (-0.5, dict.fromkeys("abc", 1))
    with pytest.raises(MemoryError, match="binary terms"):
        rqa.Polynomial.from_binary({tuple(range(60)): 1})


@given(st.dictionaries(st.lists(st.integers(0, 4), max_size=5).map(tuple), st.floats(-9, 9)))
def test_binary_products_against_their_definition(terms):
    problem = rqa.Polynomial.from_binary(terms, 0.5, variables=range(5))
    expected = [
        0.5 + sum(c * all(x[i] > 0 for i in key) for key, c in terms.items()) for x in all_spins(5)
    ]
    np.testing.assert_allclose(problem.energies(), expected, atol=1e-12)


def test_an_energy_does_not_depend_on_its_batch():
    random = np.random.default_rng(0)
    triples = [tuple(random.choice(30, 3, replace=False).tolist()) for _ in range(200)]
    weights, spins = random.random(200), random.choice([-1, 1], (40, 30))
    for problem in (
        rqa.Ising.random(30, 0),
        rqa.Polynomial(dict(zip(triples, weights, strict=True))),
        rqa.Sat([[i + 1 for i in x] for x in triples], weights=weights),
    ):
        assert problem.energy(spins).tolist() == [problem.energy(row) for row in spins]
