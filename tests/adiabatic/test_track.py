import mpmath
import numpy as np
import pytest
import qutip
import reference
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import qutip_rqa as rqa
from qutip_rqa.adiabatic import sectors


def paper(q, **options):
    return rqa.Reinforcement(rqa.ramp(0, 10), q, rqa.ramp(0, 10), **options)


@pytest.fixture
def densely(monkeypatch):
    monkeypatch.setitem(sectors._LARGEST_DENSE, True, 128)


@pytest.mark.slow
@pytest.mark.parametrize("sector", ["full", "symmetric"])
@pytest.mark.parametrize(
    ("n", "gaps", "early"),
    [
        (4, [1.0678919, 1.9438528, 1.4942376, 1.9535647], 53.14115),
        pytest.param(
            6, [0.8855018, 1.9386383, 1.3116239, 1.9673488], 19.23271, marks=pytest.mark.slow
        ),
        pytest.param(
            8, [0.7590883, 1.9351189, 1.1723028, 1.9721630], 11.99864, marks=pytest.mark.slow
        ),
    ],
)
def test_reference_gaps(sector, n, gaps, early):
    terms = [None, paper(-4), paper(2), paper(-4, source=rqa.Boltzmann(4))]
    results = [rqa.track(rqa.Anneal(rqa.PSpin(n, 3), None, term, sector=sector)) for term in terms]
    assert [result.min_gap for result in results] == pytest.approx(gaps, abs=1e-6)
    assert [result.success_probability for result in results] == pytest.approx([1] * 4)
    assert results[1].gap[100] == pytest.approx(early, abs=1e-5)


def precise_path(problem, q, steps):
    """The paper's recipe in 150 digits: the levels and the distribution at each point."""
    n, size, hops = problem.n, 2**problem.n, reference.transverse(problem.n)
    p = [mpmath.mpf(1) / size] * size
    for step in range(steps + 1):
        s = mpmath.mpf(step) / steps
        H = mpmath.matrix(hops.tolist()) * (s - 1)
        for x, energy in enumerate(problem.energies()):
            w = sum(mpmath.exp(-40 * s * (x ^ y).bit_count()) * p[y] for y in range(size))
            H[x, x] = s * energy - 10 * s * (w ** (mpmath.mpf(q) / n) - 1) * n / q
        levels, vectors = mpmath.eigsy(H)
        p = [vectors[x, 0] ** 2 for x in range(size)]
        yield [float(levels[k] - levels[0]) for k in range(size)], [float(x) for x in p]


@pytest.mark.parametrize("problem", [rqa.PSpin(4, 3), rqa.Ising.random(3, seed=5)], ids=repr)
@pytest.mark.slow
def test_violent_paths_against_arbitrary_precision(problem):
    with mpmath.workdps(150):
        gaps, p = map(np.array, zip(*precise_path(problem, -4, 40), strict=True))
    assert gaps.max() > 1e60
    result = rqa.track(rqa.Anneal(problem, None, paper(-4)), steps=40, levels=2**problem.n)
    np.testing.assert_allclose(result.levels - result.levels[:, :1], gaps, rtol=1e-8)
    np.testing.assert_allclose(result.inverse_participation_ratio, (p**2).sum(axis=1), atol=1e-9)
    two = rqa.track(rqa.Anneal(problem, None, paper(-4)), steps=40)
    np.testing.assert_allclose(two.gap, gaps[:, 1], rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("q", [-4, -2, 2])
@pytest.mark.parametrize("problem", [rqa.PSpin(7, 3), rqa.Ising.random(7, seed=1)], ids=repr)
def test_matrix_free_against_dense_on_violent_paths(request, problem, q):
    anneal = rqa.Anneal(problem, None, paper(q))
    free = rqa.track(anneal, steps=60, levels=3)
    request.getfixturevalue("densely")
    dense = rqa.track(anneal, steps=60, levels=3)
    np.testing.assert_allclose(*(x.levels - x.levels[:, :1] for x in (free, dense)), rtol=1e-6)
    np.testing.assert_allclose(free.success, dense.success, atol=1e-7)


def plain_path(anneal, steps):
    matrix, p = reference.dense_hamiltonian(anneal), reference.uniform_ket(anneal.problem.n) ** 2
    for s in np.linspace(0, 1, steps + 1):
        levels, vectors = np.linalg.eigh(matrix(s, p))
        p = abs(vectors[:, 0]) ** 2
        yield levels, p


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 99), st.sampled_from([-1, 0, 2]), st.floats(0, 0.4), st.integers(2, 25))
def test_against_plain_eigh_even_with_few_steps(seed, q, r, steps):
    problem = rqa.Ising.random(8, seed)
    anneal = rqa.Anneal(problem, None, rqa.Reinforcement(rqa.ramp(0, r), q, 0.4))
    levels, p = map(np.array, zip(*plain_path(anneal, steps), strict=True))
    result = rqa.track(anneal, steps=steps, levels=4)
    np.testing.assert_allclose(result.levels, levels[:, :4], atol=1e-7)
    np.testing.assert_allclose(
        result.magnetization, p @ reference.all_spins(8).mean(axis=1), atol=1e-7
    )
    np.testing.assert_allclose(result.success, p[:, problem.energies().argmin()], atol=1e-7)
    np.testing.assert_allclose(result.entropy, -(p * np.log(p + 1e-300)).sum(axis=1), atol=1e-6)


@pytest.mark.slow
def test_a_distant_valley_is_found():
    """A lone deep state overtakes a wide valley, with almost no overlap between them."""
    energies = -reference.all_spins(9).sum(axis=1).astype(float)
    energies[-1] = -9.6
    anneal = rqa.Anneal(rqa.EnergyTable(energies))
    levels = np.array([x[:2] for x, _ in plain_path(anneal, 12)])
    np.testing.assert_allclose(rqa.track(anneal, steps=12).levels, levels, atol=1e-7)
    coarse, refined = rqa.track(anneal, steps=30), rqa.track(anneal, steps=30, refine=True)
    assert (
        not coarse.resolved and "refine" in repr(coarse) and refined.min_gap < 1e-3 * coarse.min_gap
    )
    exact = np.linalg.eigvalsh(reference.dense_hamiltonian(anneal)(refined.min_gap_at, None))
    assert refined.min_gap == pytest.approx(exact[1] - exact[0], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("steps", [7, 150])
@pytest.mark.parametrize("phase", [1, 1j])
def test_levels_that_cross_between_symmetry_sectors(instruction_set, steps, phase):
    """On a ring they cross exactly, so no warm start leads from one to the next."""
    n = 6 if phase == 1 else 8
    ring = rqa.Ising(np.full(n, 0.7), {(i, (i + d) % n): 1 / d for i in range(n) for d in (1, 2)})
    turned = np.array([[0, phase], [np.conj(phase), 0]])
    field = -sum(reference.on_spin(turned, i, n) for i in range(n))
    anneal = rqa.Anneal(ring, driver=None if phase == 1 else qutip.Qobj(field))
    result = rqa.track(anneal, steps=steps if phase == 1 else steps // 7 + 3, levels=3)
    for s, found in zip(result.s, result.levels, strict=True):
        exact = np.linalg.eigvalsh((1 - s) * field + s * np.diag(ring.energies()))
        np.testing.assert_allclose(found, exact[:3], atol=1e-7)


@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(5, 7), st.integers(2, 6))
@pytest.mark.slow
def test_degenerate_problems_against_eigh(seed, n, levels):
    random = np.random.default_rng(seed)
    clauses = [(random.choice(n, 3, False) + 1) * random.choice([-1, 1], 3) for _ in range(2 * n)]
    anneal = rqa.Anneal(rqa.Sat(clauses, n=n))
    exact = np.array([x[:levels] for x, _ in plain_path(anneal, 30)])
    np.testing.assert_allclose(rqa.track(anneal, steps=30, levels=levels).levels, exact, atol=1e-7)


@pytest.mark.slow
def test_the_iterative_solver_against_arbitrary_precision():
    problem, q = rqa.Ising.random(5, seed=2), -2
    with mpmath.workdps(120):
        gaps, p = map(np.array, zip(*precise_path(problem, q, 10), strict=True))
    result = rqa.track(rqa.Anneal(problem, None, paper(q)), steps=10)
    np.testing.assert_allclose(result.gap, gaps[:, 1], rtol=1e-8)
    np.testing.assert_allclose(result.inverse_participation_ratio, (p**2).sum(axis=1), atol=1e-9)


def test_an_error_in_a_users_operator_reaches_the_caller(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(sectors.Sector, "_hop", interrupted)
    with pytest.raises(KeyboardInterrupt):
        rqa.track(rqa.Anneal(rqa.PSpin(3, 3), terms=[(qutip.Qobj(reference.transverse(3)), 0.1)]))


def test_search_has_its_closed_form_gap():
    result = rqa.track(rqa.Anneal(rqa.Search(1e-12)), steps=7, refine=True)
    np.testing.assert_allclose(result.gap, np.sqrt(1 - 4 * (1 - 1e-12) * result.s * (1 - result.s)))
    assert (result.min_gap, result.min_gap_at) == pytest.approx((1e-6, 0.5), rel=1e-6)


@pytest.mark.parametrize("n", [3, 8])
def test_a_complex_non_stoquastic_driver(n):
    xs, y = [reference.on_spin(reference.X, i, n) for i in range(n)], qutip.sigmay().full()
    driver = -sum(xs) + 0.4 * xs[0] @ xs[1] + 0.3 * reference.on_spin(y + reference.Z, 2, n)
    term = rqa.Reinforcement(rqa.ramp(0, 0.3), -1, 0.5)
    anneal = rqa.Anneal(rqa.Ising.random(n, 2), None, term, driver=qutip.Qobj(driver))
    levels = np.array([x[:3] for x, _ in plain_path(anneal, 10)])
    np.testing.assert_allclose(rqa.track(anneal, steps=10, levels=3).levels, levels, atol=1e-7)


def test_a_hopping_with_a_lopsided_spectrum():
    """In the basis of σx the driver is diagonal, and mostly positive above the ground state."""
    term = rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5, basis=qutip.gates.hadamard_transform())
    problem, turn = rqa.Ising.random(8, 2), scipy.linalg.hadamard(256) / 16
    result, p = rqa.track(rqa.Anneal(problem, None, term), steps=15), np.eye(256)[0]
    for s, found in zip(result.s, result.levels, strict=True):
        H = turn @ (s * np.diag(problem.energies()) - (1 - s) * reference.transverse(8)) @ turn
        levels, vectors = np.linalg.eigh(H + np.diag(0.5 * s * reference.entropy(p, -2, 0.5)))
        np.testing.assert_allclose(found, levels[:2], atol=1e-7)
        p = vectors[:, 0] ** 2


@pytest.mark.parametrize("n", [2, 5, 9])
@pytest.mark.parametrize("gamma", [1, -1])
def test_flip_symmetry(n, gamma):
    problem = rqa.Ising(None, rqa.Ising.random(n, seed=n).J)
    anneal = rqa.Anneal(
        problem, rqa.Schedule.linear(gamma), rqa.Reinforcement(rqa.ramp(0, 0.5), -1, 0.5)
    )
    result = rqa.track(anneal, steps=10)
    matrix, p = reference.dense_hamiltonian(anneal), np.full(2**n, 0.5**n)
    basis = (np.eye(2**n) + gamma**n * np.eye(2**n)[::-1])[:, : 2 ** (n - 1)] / np.sqrt(2)
    for s, gap, sector_gap in zip(result.s, result.gap, result.sector_gap, strict=True):
        H = matrix(s, p)
        levels, vectors = np.linalg.eigh(basis.T @ H @ basis)
        assert gap == pytest.approx(np.diff(np.linalg.eigvalsh(H))[0], abs=1e-7)
        assert sector_gap == pytest.approx(levels[1] - levels[0], abs=1e-7)
        p = (basis @ vectors[:, 0]) ** 2
    assert result.flip_symmetric and result.degeneracy == 2 and result.min_gap < 1e-9
    np.testing.assert_allclose(result.magnetization, 0, atol=1e-12)


def test_degenerate_solutions_share_the_final_state():
    result = rqa.track(rqa.Anneal(rqa.Sat([(1, 2), (3,)])), steps=200)
    assert result.degeneracy == 3 and result.gap[-1] == 0
    # First-order perturbation theory on the path of three solutions.
    np.testing.assert_allclose(result.probabilities[[0, 2, 4]], [0.5, 0.25, 0.25], atol=3e-3)


@pytest.mark.parametrize("r", [0.5, -1.5])
def test_self_consistency(r):
    anneal = rqa.Anneal(
        reference.FOUR_SPINS,
        rqa.Schedule(rqa.ramp(1, 0.5), rqa.ramp(0, 1)),
        rqa.Reinforcement(r, 1, 0.5),
    )
    result = rqa.track(anneal, steps=5, self_consistent=True)
    vectors = np.linalg.eigh(reference.dense_hamiltonian(anneal)(1, result.probabilities))[1]
    np.testing.assert_allclose(vectors[:, 0] ** 2, result.probabilities, atol=1e-7)
    assert abs(rqa.track(anneal, steps=5).probabilities - result.probabilities).max() > 1e-3
    with pytest.raises(rqa.ConvergenceError, match="self-consistent"):
        rqa.track(anneal, steps=5, self_consistent=True, max_iterations=3)


def test_a_wrong_final_state_is_reported():
    results = [
        rqa.track(rqa.Anneal(rqa.Ising.random(6, k), None, paper(-2)), steps=100) for k in range(8)
    ]
    assert {result.success_probability > 0.5 for result in results} == {True, False}
    for result in results:
        assert ("wrong state" in repr(result)) == (result.success_probability < 0.5)
    assert results[0].plot().get_yscale() == "log"


def test_levels_may_become_infinite():
    result = rqa.track(
        rqa.Anneal(reference.FOUR_SPINS, None, rqa.Reinforcement(rqa.ramp(0, 10), -4)), steps=100
    )
    assert result.gap[-1] == np.inf and not np.isnan(result.gap).any()
    assert result.inverse_participation_ratio[-1] == pytest.approx(1)


def test_a_failing_eigensolver_raises(monkeypatch):
    monkeypatch.setattr(sectors, "_MOST_ITERATIONS", 2)
    with pytest.raises(rqa.ConvergenceError, match="eigensolver"):
        rqa.track(rqa.Anneal(rqa.Ising.random(9, 1)), steps=3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rqa.track(rqa.Anneal(rqa.PSpin(60, 3))), "GB.*symmetric"),
        (lambda: rqa.track(rqa.Anneal(rqa.PSpin(2, 3)), levels=5), "levels"),
        (lambda: rqa.track(rqa.Anneal(rqa.PSpin(2, 3)), steps=0), "steps"),
        (lambda: rqa.Anneal(reference.FOUR_SPINS, sector="symmetric"), "PSpin"),
        (
            lambda: rqa.track(rqa.Anneal(rqa.PSpin(2, 3), None, paper(0, source=rqa.Shots(9, 1)))),
            "evolve",
        ),
        (
            lambda: rqa.track(
                rqa.Anneal(rqa.PSpin(2, 3), rqa.Schedule(0, 1), rqa.Reinforcement(-1))
            ),
            "floor",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, MemoryError), match=message):
        call()
