"""`reinforce`, and anneals of operators that the user brings."""

import pickle
import tracemalloc

import any_system
import numpy as np
import pytest
import qutip
import reference
from any_system import at, term_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from qutip.solver.heom import DrudeLorentzBath, HEOMSolver
from scipy.stats import unitary_group

import qutip_rqa as rqa
from qutip_rqa import _native

TIGHT = {"method": "vern7", "atol": 1e-10, "rtol": 1e-9}
HAS_MATRIX_FORM = "matrix_form" in qutip.MESolver.solver_options
FORMS = [{}, {"matrix_form": True}][: 1 + HAS_MATRIX_FORM]
ROWS = [
    (any_system.spins_one, 0.2500705, 0.0113537, None),
    (any_system.noisy_spins_one, 0.2514877, 0.0151204, None),
    (any_system.cavity, 0.7105553, 0.7272568, (0.0532943, 0.0620364)),
    (any_system.chain, 0.6650394, 0.6716899, None),
    (any_system.chain_seen_along_x, 0.6650394, 0.3797516, None),
]


def reinforcement(system):
    return rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5, **system.get("seen", {}))


def anneal_of(system):
    options = {"driver": system["driver"], "terms": system.get("terms")}
    return rqa.Anneal(system["problem"], None, reinforcement(system), **options)


def ground_projector(problem):
    levels, vectors = np.linalg.eigh(problem.full())
    lowest = vectors[:, levels < levels[0] + 1e-9]
    return qutip.Qobj(lowest @ lowest.conj().T, dims=problem.dims)


@pytest.mark.parametrize(("make", "standard", "reinforced", "photons"), ROWS)
def test_reference_rows_through_evolve(make, standard, reinforced, photons):
    system = make()
    options = {name: system.get(name) for name in ("c_ops", "e_ops")}
    for k, anneal in enumerate([anneal_of(system).replace(reinforcement=None), anneal_of(system)]):
        result = rqa.evolve(anneal, 5, initial_state=system.get("start"), times=[5], **options)
        assert result.success_probability == pytest.approx([standard, reinforced][k], abs=1e-6)
        energy = qutip.expect(system["problem"], result.final_state)
        assert [result.final_energy, *result.energy] == pytest.approx([energy] * 2)
        assert result.ground_energy == pytest.approx(system["problem"].eigenenergies()[0])
        if photons:
            assert result.expect[0] == pytest.approx([photons[k]], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("make", "standard", "reinforced", "photons"), ROWS)
def test_reference_rows_through_qutip(make, standard, reinforced, photons):
    system = make()
    H = [[system["driver"], lambda t: 1 - t / 5], [system["problem"], lambda t: t / 5]]
    H += [[x, lambda t, f=f: f(t / 5)] if callable(f) else x for x, f in system.get("terms", [])]
    H = rqa.reinforce(H, reinforcement(system), 5)
    start = system.get("start") or system["driver"].groundstate()[1]
    e_ops = [ground_projector(system["problem"]), *system.get("e_ops", [])]
    results = [
        qutip.mesolve(H, start.proj(), [0, 5], system.get("c_ops"), e_ops=e_ops, options=TIGHT | x)
        for x in FORMS
    ]
    if "c_ops" not in system:
        results.append(qutip.sesolve(H, start, [0, 5], e_ops=e_ops, options=TIGHT))
    for result in results:
        expected = [reinforced, *(photons or [])[1:]]
        assert [x[-1] for x in result.expect] == pytest.approx(expected, abs=1e-6)


@st.composite
def views(draw, most=200):
    """Dims, and the arguments of a reinforcement on them."""
    dims = draw(
        st.lists(st.sampled_from([2, 2, 3, 3, 4, 5, 7, 37]), min_size=1, max_size=7).map(
            lambda x: [d for d, size in zip(x, np.cumprod(x), strict=True) if size <= most] or [2]
        )
    )
    sites = st.lists(st.sampled_from(range(len(dims))), min_size=1, unique=True)
    on, random = draw(st.none() | sites), np.random.default_rng(draw(st.integers(0, 99)))
    basis = [
        unitary_group.rvs(dims[site], random_state=random)
        if draw(st.booleans())
        else np.eye(dims[site])
        for site in on or range(len(dims))
    ]
    numbers = {"r": 0.4, "q": draw(st.sampled_from([-1, 0, 2])), "lam": draw(st.floats(0.05, 1))}
    return dims, numbers | {"on": on, "basis": draw(st.sampled_from([None, basis, basis]))}


@pytest.mark.slow
@pytest.mark.parametrize("path", range(len(_native.INSTRUCTION_SETS)))
@settings(max_examples=60)
@given(views(), st.booleans(), st.booleans())
def test_the_term_on_random_dims_sites_and_bases(path, view, product, is_sharp):
    dims, arguments = view
    arguments = arguments | {"lam": np.inf} if is_sharp else arguments
    term = rqa.Reinforcement(**arguments, approximation="product" if product else None)
    H = rqa.reinforce(qutip.qzero(dims), term, 1)
    ket, rho = qutip.rand_ket(dims, seed=0), qutip.rand_dm(dims, density=1, seed=0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_native, "isa", path)
        image = H.matmul(0.5, ket).full()[:, 0]
        change = qutip.liouvillian(H).matmul(0.5, qutip.operator_to_vector(rho))
    psi = ket.full()[:, 0]
    np.testing.assert_allclose(
        image, term_matrix(psi, dims, **arguments, product=product) @ psi, atol=1e-9
    )
    dense = term_matrix(rho.full(), dims, **arguments, product=product)
    expected = reference.lindblad(dense, rho.full(), [])
    np.testing.assert_allclose(qutip.vector_to_operator(change).full(), expected, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("dims", [[3] * 6, [2] * 7 + [3], [3, 3, 2, 2, 5, 2], [5, 40], [2] * 9])
@pytest.mark.parametrize("rotated", [False, True])
def test_the_term_where_the_kernels_use_whole_vectors(instruction_set, dims, rotated):
    basis = [unitary_group.rvs(d, random_state=0) for d in dims] if rotated else None
    psi = np.random.default_rng(0).standard_normal((np.prod(dims), 2)) @ [1, 1j]
    H = rqa.reinforce(qutip.qzero(dims), rqa.Reinforcement(1, -2, 0.3, basis=basis), 1)
    image = H.matmul(0.5, qutip.Qobj(psi, dims=[dims, [1]])).full()[:, 0]
    np.testing.assert_allclose(
        image, term_matrix(psi, dims, 1, -2, 0.3, None, basis) @ psi, atol=1e-9
    )


def random_anneal(dims, arguments):
    problem, driver, extra = (qutip.rand_herm(dims, density=1, seed=k) for k in range(3))
    field = qutip.Qobj(np.diag(problem.diag()[::-1]), dims=problem.dims)
    terms = [(extra, any_system.catalyst), (field, rqa.ramp(0.5, 0))]
    anneal = rqa.Anneal(problem, None, rqa.Reinforcement(**arguments), driver=driver, terms=terms)

    def matrix(s, state):
        own = (1 - s) * (driver + 0.5 * field) + s * problem + s * (1 - s) * extra
        return own.full() + (0 if state is None else term_matrix(state, dims, **arguments))

    return anneal, matrix


@pytest.mark.slow
@settings(max_examples=12)
@given(views(24), st.booleans())
def test_evolve_against_the_dense_model(view, noisy):
    anneal, matrix = random_anneal(*view)
    start = anneal.driver.groundstate()[1].full()[:, 0]
    c_ops = [0.3 * at(qutip.destroy(view[0][0]), 0, view[0])] * noisy
    rho = reference.integrate(
        lambda t, rho: reference.lindblad(matrix(t, rho), rho, [c.full() for c in c_ops]),
        np.outer(start, start.conj()),
        1,
    )
    result = rqa.evolve(anneal, 1, c_ops=c_ops, times=[1])
    state = result.final_state
    np.testing.assert_allclose((state.proj() if state.isket else state).full(), rho, atol=1e-6)
    success = np.trace(ground_projector(anneal.problem).full() @ rho).real
    assert result.success_probability == pytest.approx(success, abs=1e-6)


@settings(max_examples=12)
@given(views(150))
def test_track_against_the_dense_model(view):
    anneal, matrix = random_anneal(*view)
    state, levels = np.linalg.eigh(matrix(0, None))[1][:, 0], []
    for s in np.linspace(0, 1, 5):
        values, vectors = np.linalg.eigh(matrix(s, state))
        state = vectors[:, 0]
        levels.append(values[:2])
    result = rqa.track(anneal, steps=4, check_sensitivity=False)
    np.testing.assert_allclose(result.levels, levels, atol=1e-6)
    np.testing.assert_allclose(result.probabilities, abs(state) ** 2, atol=1e-6)
    success = np.vdot(state, ground_projector(anneal.problem).full() @ state).real
    assert result.success_probability == pytest.approx(success, abs=1e-6)


def test_track_keeps_parity_with_a_problem_that_is_not_diagonal():
    system = any_system.chain(8)
    problem = system["problem"] - 0.6 * at(qutip.sigmaz(), 0, [2] * 8)
    result = rqa.track(rqa.Anneal(problem), steps=2)
    middle = (problem + system["driver"]).eigenenergies()[:2] / 2
    assert result.flip_symmetric and result.levels[1] == pytest.approx(middle)
    assert result.success_probability == pytest.approx(1)
    assert result.energy[-1] == pytest.approx(result.ground_energy)


DIMS = [3, 2]
OWN = qutip.rand_herm(DIMS, density=1, seed=1)
VIEW = {"r": 0.7, "q": -1, "lam": 0.3, "on": [0], "basis": [unitary_group.rvs(3, random_state=0)]}
TERM, KET = rqa.Reinforcement(**VIEW), qutip.rand_ket(DIMS, seed=2)
LOSS = 0.4 * at(qutip.destroy(3), 0, DIMS)


def final_ket(own):
    def derivative(t, psi):
        return -1j * (own(t, psi) * OWN.full() + term_matrix(psi, DIMS, **VIEW)) @ psi

    return reference.integrate(derivative, KET.full()[:, 0], 1)


def driven(t, w, state):
    return np.cos(w * t) + (0 if state is None else abs(state.full()[0, 0]) ** 2)


def test_the_users_arguments_and_feedback_go_on_working_and_pickle():
    args = {"w": 1.0, "state": qutip.SESolver.StateFeedback()}
    expected = final_ket(lambda t, psi: np.cos(3 * t) + abs(psi[0]) ** 2)
    for H in (
        rqa.reinforce([[OWN, driven]], TERM, 1, args=args),
        rqa.reinforce(qutip.QobjEvo([OWN, driven], args=args), TERM, 1),
    ):
        H = pickle.loads(pickle.dumps(H))
        found = qutip.sesolve(H, KET, [0, 1], args={"w": 3.0}, options=TIGHT).final_state
        np.testing.assert_allclose(found.full()[:, 0], expected, atol=1e-7)


@pytest.mark.parametrize(
    "f", [lambda t, w: np.cos(w * t), lambda t, args: np.cos(args["w"] * t), "cos(w * t)"]
)
@pytest.mark.filterwarnings("ignore:The signature f:FutureWarning")
def test_a_list_may_wait_for_the_solvers_arguments(f):
    H = rqa.reinforce([0 * OWN, [OWN, f]], TERM, 1)
    found = qutip.sesolve(H, KET, [0, 1], args={"w": 2}, options=TIGHT).final_state
    np.testing.assert_allclose(found.full()[:, 0], final_ket(lambda t, _: np.cos(2 * t)), atol=1e-7)
    assert H(0, w=1) == OWN


H = rqa.reinforce(OWN, TERM, 1)
QUIET = {"progress_bar": ""}


def test_mcsolve_between_jumps():
    def derivative(t, psi):
        matrix = OWN.full() + term_matrix(psi, DIMS, **VIEW) - 0.5j * (LOSS.dag() * LOSS).full()
        return -1j * matrix @ psi

    expected = reference.integrate(derivative, KET.full()[:, 0], 1)
    options = TIGHT | QUIET | {"keep_runs_results": True}
    result = qutip.mcsolve(H, KET, [0, 1], [LOSS], ntraj=6, seeds=0, options=options)
    calm = next(
        x for x, jumps in zip(result.runs_states, result.col_times, strict=True) if not jumps
    )
    np.testing.assert_allclose(
        calm[-1].full()[:, 0], expected / np.linalg.norm(expected), atol=1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize("solve", [qutip.ssesolve, qutip.smesolve])
def test_the_stochastic_solvers(solve):
    """A measurement of the identity disturbs nothing, and a real one must run too."""
    options = {"ntraj": 1, "seeds": 0, "options": QUIET | {"dt": 0.002}}
    state = solve(H, KET, [0, 1], sc_ops=[0.1 * qutip.qeye(DIMS)], **options).states[-1]
    expected = final_ket(lambda t, _: 1)
    np.testing.assert_allclose(state.full(), np.outer(expected, expected.conj()), atol=1e-4)
    assert solve(H, KET, [0, 1], sc_ops=[LOSS], **options).states[-1].tr() == pytest.approx(
        1, abs=1e-2
    )


@pytest.mark.slow
def test_heom_without_coupling_is_the_closed_system():
    bath = DrudeLorentzBath(LOSS + LOSS.dag(), lam=0, gamma=1, T=1, Nk=1)
    solver = HEOMSolver(H, bath, 2, options=TIGHT | QUIET)
    expected = final_ket(lambda t, _: 1)
    found = solver.run(KET.proj(), [0, 1]).final_state.full()
    np.testing.assert_allclose(found, np.outer(expected, expected.conj()), atol=1e-7)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: H(0.5), ValueError, "none was given"),
        (lambda: qutip.propagator(H, 1, options=TIGHT), ValueError, "no propagator"),
        (lambda: qutip.sesolve(H, KET.proj(), [0, 1], options=TIGHT), ValueError, "no density"),
        (
            lambda: qutip.sesolve(
                rqa.reinforce(OWN, rqa.Reinforcement(9, -8, 10), 10),
                qutip.basis(DIMS, [0, 0]),
                [0, 10],
                options=TIGHT | {"nsteps": 10**9},
            ),
            rqa.StiffnessError,
            "floor",
        ),
    ],
)
def test_it_has_the_guards_of_hamiltonian(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_diagonal_operator_on_qubits_takes_the_fast_path():
    problem = reference.FOUR_SPINS
    operator = qutip.Qobj(np.diag(problem.energies()), dims=[[2] * 4] * 2)
    anneal = rqa.Anneal(operator, reinforcement=reinforcement({}))
    split = rqa.evolve(anneal, 5, method="split", times=[5])
    assert split.success_probability == pytest.approx(0.5711492, abs=1e-6)
    assert rqa.pimc(anneal, seed=0).best_energy == pytest.approx(-4.15)


def test_split_takes_diagonal_terms_and_some_sites():
    field = at(qutip.sigmaz(), 1, [2] * 4)
    anneal = rqa.Anneal(
        reference.FOUR_SPINS,
        reinforcement=rqa.Reinforcement(0.4, -1, 0.5, on=[3, 1]),
        terms=[(field, lambda s: 900.0 * (0.4 < s < 0.4002))],
    )
    base = reference.dense_hamiltonian(anneal.replace(reinforcement=None))

    def derivative(t, psi, height):
        extra = term_matrix(psi, [2] * 4, 0.4, -1, 0.5, on=[3, 1]) + height * field.full()
        return -1j * (base(t / 2, None) + extra) @ psi

    ket = reference.uniform_ket(4)
    for start, stop, height in ((0, 0.8, 0), (0.8, 0.8004, 900), (0.8004, 2, 0)):
        ket = reference.integrate(lambda t, x, h=height: derivative(t, x, h), ket, stop, start)
    for method in ("split", "adams"):
        found = rqa.evolve(anneal, 2, method=method, times=[2]).final_state.full()[:, 0]
        np.testing.assert_allclose(found, ket, atol=1e-6)


@pytest.mark.slow
def test_trajectories_in_another_basis_match_the_master_equation():
    anneal = anneal_of(any_system.chain_seen_along_x())
    options = {"c_ops": rqa.noise.dephasing(4, 0.1), "times": [2]}
    options["e_ops"] = [rqa.hamiltonian(anneal, 2)]
    found = rqa.trajectories(anneal, 2, feedback="ensemble", ntraj=300, seed=0, **options)
    exact = rqa.evolve(anneal, 2, **options)
    assert abs(found.success_probability - exact.success_probability) < 4 * found.success_error
    assert abs(found.energy - exact.energy) < 4 * found.errors["energy"]
    assert abs(found.expect[0] - exact.expect[0]) < 4 * found.errors["expect"][0]


@pytest.mark.slow
def test_boltzmann_weights_and_shots_on_some_sites():
    system = any_system.spins_one()
    weights = np.diag(np.exp(-system["problem"].diag()))
    fixed = qutip.Qobj(term_matrix(weights, [3, 3], 0.5, -1, 0.3, on=[1]), dims=[[3, 3]] * 2)
    term = rqa.Reinforcement(0.5, -1, 0.3, on=[1], source=rqa.Boltzmann(1))
    plain = anneal_of(system).replace(reinforcement=None)
    first, second = plain.replace(reinforcement=term), plain.replace(terms=[(fixed, 1)])
    np.testing.assert_allclose(
        *(rqa.evolve(x, 2).probabilities for x in (first, second)), atol=1e-8
    )

    ideal = plain.replace(reinforcement=TERM)
    shots = plain.replace(reinforcement=rqa.Reinforcement(**VIEW, source=rqa.Shots(10**12, 0.004)))
    found, exact, bare = (rqa.evolve(x, 1, seed=0).probabilities for x in (shots, ideal, plain))
    assert abs(found - exact).max() < abs(bare - exact).max() / 50


@pytest.mark.parametrize("idle", [0, 2])
@pytest.mark.slow
def test_a_large_degenerate_ground_space(idle):
    """A ferromagnetic Heisenberg chain along x has n + 1 ground states: the symmetric ones."""
    dims = [2] * (10 + idle)
    swaps = sum(qutip.expand_operator(qutip.gates.swap(), dims, [k, k + 1]) for k in range(9))
    turn = qutip.tensor([qutip.gates.hadamard_transform()] + [qutip.qeye(2)] * (len(dims) - 1))
    problem = -(turn.to("csr") @ swaps.to("csr") @ turn.to("csr"))
    start = turn @ qutip.basis(dims, [0, 1] + [0] * (len(dims) - 2))
    result = rqa.evolve(
        rqa.Anneal(problem, rqa.Schedule(0, 1)), 0.1, initial_state=start, times=[0]
    )
    assert result.ground_energy == pytest.approx(-9)
    assert [*result.success, result.success_probability] == pytest.approx([0.1, 0.1])


@pytest.mark.slow
def test_nothing_of_the_size_of_a_matrix_is_built_for_a_ket():
    system = any_system.chain(13) | {"seen": any_system.chain_seen_along_x()["seen"]}
    anneal = anneal_of(system)
    tracemalloc.start()
    rqa.evolve(anneal, 0.05, times=[0.05])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4**13  # a sixteenth of a complex matrix


@pytest.mark.slow
def test_studies_plots_and_saving(tmp_path):
    system = any_system.chain_seen_along_x()
    anneal, options = anneal_of(system), {"duration": 5, "executor": 1}
    grid = {"terms": {"catalyst": system["terms"]}, "basis": {"z": None, **system["seen"]}}
    for _ in range(2):
        data = rqa.sweep(rqa.evolve, anneal, grid, checkpoint=tmp_path / "study", **options)
        assert data.success.values[0] == pytest.approx([0.6716899, 0.3797516], abs=1e-6)
    for result in (rqa.evolve(anneal, 5), rqa.track(anneal, steps=4)):
        result.save(tmp_path / "result")
        loaded = rqa.load(tmp_path / "result")
        assert loaded.anneal.reinforcement == anneal.reinforcement and loaded.plot().has_data()
        assert repr(loaded) == repr(result) and "Qobj(dims=[2, 2, 2, 2])" in repr(loaded)
    again = rqa.evolve(loaded.anneal, 1, times=[1]).probabilities
    np.testing.assert_allclose(again, rqa.evolve(anneal, 1).probabilities, atol=1e-6)

    small = anneal_of(any_system.spins_one())
    sets = {"problems": [small.problem], "unseen": [2 * small.problem], "budget": 10}
    tuned = rqa.tune(rqa.evolve, small, {"r": (-1, 1)}, duration=1, executor=1, **sets)
    direct = rqa.evolve(tuned.anneal.replace(problem=2 * small.problem), 1).success_probability
    assert tuned.score == pytest.approx(direct, abs=1e-6)


def test_a_solvers_own_argument_keeps_its_name():
    def solver(anneal, basis):
        return {"x": basis}

    assert rqa.sweep(solver, rqa.Search(0.1), basis=3, executor=1).x == 3


X = at(qutip.sigmax(), 0, [2, 2])
ON = rqa.Anneal(rqa.PSpin(2, 3), reinforcement=rqa.Reinforcement(1, on=[0]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rqa.Anneal(OWN, driver=qutip.qeye([2, 3])), r"dims \[3, 2\].*qutip.tensor"),
        (lambda: rqa.Anneal(X, terms=[(qutip.sigmax(), 1)]), r"terms\[0\].*dims \[2, 2\]"),
        (lambda: rqa.Anneal(X, terms=[X]), r"terms\[0\] must be a pair"),
        (lambda: rqa.Anneal(X, terms=[(X, lambda s: 1j)]), r"terms\[0\].*real"),
        (lambda: rqa.Anneal(X, terms=[(1j * X, 1)]), r"terms\[0\] must be Hermitian"),
        (
            lambda: rqa.Anneal(1e-15 * qutip.Qobj([[0, 1], [0, 0]])),
            r"problem must be Hermitian.*dag",
        ),
        (lambda: rqa.Anneal(qutip.QobjEvo(X)), "use reinforce"),
        (lambda: rqa.Anneal(OWN), "needs qubits.*pass driver="),
        (lambda: rqa.Anneal(X, None, rqa.Reinforcement(1, on=[2])), "out of range.*0 to 1"),
        (lambda: rqa.reinforce(OWN, rqa.Reinforcement(1, on=[2]), 1), "out of range"),
        (lambda: rqa.Reinforcement(1, on=[-1]), "out of range"),
        (lambda: rqa.Reinforcement(1, on=[1, 1]), "twice; name each site once"),
        (lambda: rqa.Reinforcement(1, on=[]), "at least one"),
        (lambda: rqa.Reinforcement(1, basis=[[1, 1], [1, -1]]), "not unitary.*columns"),
        (lambda: rqa.Reinforcement(1, basis=[np.eye(2), np.full((2, 2), np.nan)]), r"basis\[1\]"),
        (lambda: rqa.reinforce(OWN, rqa.Reinforcement(1, basis=np.eye(3)), 1), "site 1.*a list"),
        (
            lambda: rqa.reinforce(OWN, rqa.Reinforcement(1, basis=[np.eye(3)]), 1),
            "1 unitaries for 2",
        ),
        (lambda: rqa.reinforce(qutip.liouvillian(OWN), TERM, 1), "c_ops"),
        (lambda: rqa.reinforce([[OWN, np.ones(3)]], TERM, 1), "tlist="),
        (
            lambda: rqa.reinforce(X, rqa.Reinforcement(1, source=rqa.Boltzmann(1)), 1),
            "can run State",
        ),
        (
            lambda: rqa.reinforce(OWN, rqa.Reinforcement(1, 0, 1, approximation="cumulant1"), 1),
            "qubits",
        ),
        (lambda: rqa.evolve(anneal_of(any_system.cavity()), 1), "degenerate; pass initial_state"),
        (lambda: rqa.track(rqa.Anneal(X, None, rqa.Reinforcement(1), driver=X)), "degenerate.*add"),
        (lambda: rqa.evolve(rqa.Anneal(OWN, driver=OWN), 1, initial_state=[1, 1]), "qutip.basis"),
        (
            lambda: rqa.evolve(
                rqa.Anneal(OWN, driver=OWN), 1, initial_state=qutip.basis([2, 3], [0, 0])
            ),
            r"dims \[3, 2\]",
        ),
        (lambda: rqa.evolve(rqa.Anneal(OWN, driver=OWN), 1, method="split"), "qubits.*'vern7'"),
        (
            lambda: rqa.track(rqa.Anneal(X, None, rqa.Reinforcement(1, source=rqa.Boltzmann(1)))),
            "diagonal",
        ),
        (lambda: rqa.pimc(rqa.Anneal(X)), "pimc runs a diagonal problem"),
        (lambda: rqa.pimc(ON.replace(reinforcement=None, terms=[(X, 1)])), "no terms"),
        (lambda: rqa.pimc(ON), "pimc.*cannot run on="),
        (lambda: rqa.mean_field(ON), "mean_field.*cannot run on="),
        (lambda: ON.replace(sector="symmetric"), "cannot run on="),
        (
            lambda: rqa.evolve(
                ON.replace(
                    reinforcement=rqa.Reinforcement(1, on=[0], source=rqa.WeakMeasurement(1, 1, 1))
                ),
                1,
            ),
            "Shots can",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
