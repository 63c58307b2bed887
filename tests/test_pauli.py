import pickle

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from reference import FOUR_SPINS, pauli_matrix, random_strings

import qutip_rqa as rqa
from qutip_rqa import PauliSum
from qutip_rqa._operators import PauliOperator, SparseMatrix, operator_of


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_algebra_against_matrices(seed, n):
    random = np.random.default_rng(seed)
    a, b = (random_strings(random, n, 4) for _ in "ab")
    (x, y), (A, B) = map(PauliSum, (a, b)), (pauli_matrix(k, n) for k in (a, b))
    found = (np.float64(2) * x * y - 1j * y / 4 + 3).dag() + sum([x, -y])
    exact = (2 * A @ B - 1j * B / 4 + 3 * np.eye(2**n)).conj().T + A - B
    np.testing.assert_allclose(found.to_qobj(n).full(), exact, atol=1e-13)
    again = PauliSum.from_qobj(qutip.Qobj(exact, dims=[[2] * n] * 2))
    assert max(map(abs, (again - found).terms.values()), default=0) < 1e-13


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_a_sparse_qobj_is_decomposed(scale):
    terms = {"X0 X5": scale, "Y1 Z2 Y4": -0.3 * scale, "Y3": 1e-9 * scale, "Z0 Z1": scale}
    qobj = PauliSum(terms).to_qobj()
    assert PauliSum.from_qobj(qobj).terms == pytest.approx(terms, rel=1e-12, abs=0)
    assert len(operator_of(qobj, [2] * 6).strings) == 3


@pytest.mark.parametrize("density", [1.0, 0.01])
def test_a_qobj_of_many_strings_stays_a_matrix(density):
    assert isinstance(operator_of(qutip.rand_herm([2] * 7, density, seed=1), [2] * 7), SparseMatrix)


@pytest.mark.parametrize("n", [1, 3, 4, 5, 7])
def test_the_kernel_against_a_matrix(n, instruction_set):
    random = np.random.default_rng(n)
    for letters, is_real in (("IXYZ", False), ("IXZ", True)):
        terms = random_strings(random, n, 12, letters)
        operator = PauliOperator.of_sum(PauliSum(terms), n)
        for outer, inner in ((1, 1), (3, 1), (2, 4), (1, 5), (2, 6)):
            values = random.standard_normal((outer, 2**n, inner, 2)) @ [1, 1j]
            exact = pauli_matrix(terms, n) @ values
            np.testing.assert_allclose(operator.apply(values), exact, atol=1e-13)
            if is_real:
                out = np.zeros(values.shape)
                operator.add_product(out, 2.0, values.real.copy(), rqa._native.ONE_THREAD)
                np.testing.assert_allclose(out, 2 * exact.real, atol=1e-13)


def test_a_diagonal_sum_is_a_problem_of_any_size(tmp_path):
    ring = PauliSum({f"Z{k} Z{(k + 1) % 41}": 1 for k in range(41)}) + 0.5
    assert rqa.simulated_annealing(ring, seed=0, runs=16).best_energy == -38.5
    cubic = PauliSum({"Z0 Z1 Z2": -1, "Z0": 0.25}, n=4)
    result = rqa.pimc(rqa.Anneal(cubic), seed=0)
    assert result.best_energy == -1.25 and result.best_spins.shape == (4,)
    result.save(tmp_path / "a.npz")
    loaded = rqa.load(tmp_path / "a.npz").anneal.problem
    assert loaded == cubic == pickle.loads(pickle.dumps(cubic)) and loaded.n == 4


def with_term(operator, name="catalyst"):
    return rqa.Anneal(FOUR_SPINS, terms={name: (operator, 1)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PauliSum({"X0 Q1": 1}), "'Q1' in the Pauli string 'X0 Q1'"),
        (lambda: PauliSum({"X0X1": 1}), "'X0X1'.*spaces"),
        (lambda: PauliSum({"X-1": 1}), "'X-1'"),
        (lambda: PauliSum({"X0 Z0": 1}), "'X0 Z0' names site 0 twice"),
        (lambda: PauliSum({"Y3": 1}, n=3), "'Y3' names site 3"),
        (lambda: PauliSum({"Y99999999999": 1}), "names site"),
        (lambda: PauliSum({"Y3": np.nan}), "'Y3' must be finite"),
        (lambda: PauliSum({"Y3": "1"}), "'Y3' must be a number"),
        (lambda: PauliSum({(0, 1): 1}), r"text such as.*\(0, 1\)"),
        (lambda: PauliSum({"Y3": 1}).to_qobj(2), "'Y3'"),
        (lambda: PauliSum({"Y70": 1}).to_qobj(), "GB"),
        (lambda: PauliSum({"Y3": 1}) + PauliSum({}, n=2), "'Y3'"),
        (lambda: PauliSum.from_qobj(qutip.jmat(1, "x")), "on qubits"),
        (lambda: with_term(PauliSum({"X0 Z4": 1})), r"terms\['catalyst'\] has 'X0 Z4'"),
        (lambda: with_term(PauliSum({"X0": 1}, n=5)), "n=5"),
        (lambda: with_term(PauliSum({"X0": 1}) * PauliSum({"Y0": 1})), "Hermitian, but 'Z0'"),
        (lambda: with_term(PauliSum({"X0": 1}), "gammas"), r"terms\['gammas'\]"),
        (lambda: rqa.Anneal(rqa.PSpin(4, 2), driver=PauliSum({}), sector="symmetric"), "qubits"),
        (lambda: rqa.evolve(with_term(PauliSum({})), 1, e_ops=[PauliSum({"X9": 1})]), "'X9'"),
        (lambda: rqa.evolve(rqa.Anneal(FOUR_SPINS, driver=PauliSum({"X0": 1})), 1), "degenerate"),
        (lambda: rqa.solve(PauliSum({"X0": 1})), "must be diagonal"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError, MemoryError), match=message):
        call()


@pytest.mark.parametrize(
    "problem",
    [
        rqa.Ising([1, 0, -2], {(0, 2): 0.5}, 3),
        rqa.Polynomial({(2, 0, 3): -1.5, (1,): 2}, 1),
        rqa.Sat(
            [(1, -2, 3), (-3, 2), (), (1, -4, 2), (-1, -2)],
            weights=range(1, 6),
            xor=[False] * 3 + [True] * 2,
        ),
        rqa.Sat([(3, -1)], maximize=True),
        rqa.PSpin(4, 3),
    ],
)
def test_a_problem_as_a_sum(problem):
    assert problem.to_pauli_sum().to_qobj().diag() == pytest.approx(problem.energies(), abs=1e-13)


def test_a_long_sum_is_merged_as_if_step_by_step():
    random = np.random.default_rng(0)
    parts = [
        {f"Z{k}": x}
        for k, x in zip(random.integers(5, size=3000), random.integers(-2, 3, 3000), strict=True)
    ]
    total, expected = sum(map(rqa.PauliSum, parts)), {}
    for ((text, value),) in map(dict.items, parts):
        expected[text] = expected.get(text, 0) + value
        expected = {key: x for key, x in expected.items() if x}
    assert list(pickle.loads(pickle.dumps(total)).terms.items()) == list(expected.items())
    with pytest.raises(ValueError, match="finite"):
        rqa.PauliSum({"Z0": 1e308}) + rqa.PauliSum({"Z0": 1e308})


def test_the_strings_of_many_pairs_do_not_share_hashes():
    pairs = rqa.PauliSum({f"Z{a} Z{b}": 1 for a in range(0, 6100, 61) for b in range(0, a, 61)})
    assert len(set(map(hash, pairs._as_set()))) > 0.99 * len(pairs.terms)
