"""Each solver that a refusal names can run what was refused."""

import re
import warnings

import pytest
import qutip

import qutip_rqa as rqa

Z = [rqa.PauliSum({f"Z{k}": 1}) for k in range(2)]
SOLVERS = {
    "evolve": lambda x, **given: rqa.evolve(x, 0.01, times=[0.01], **given),
    "evolve_mps": lambda x, **given: rqa.evolve_mps(x, 0.01, times=[0.01], **given),
    "trajectories": lambda x, c_ops=None: rqa.trajectories(
        x, 0.01, c_ops=c_ops, feedback="ensemble", times=[0.01], jump_interval=0.01, seed=0
    ),
    "Anneal": lambda x: rqa.evolve(x.replace(sector="symmetric"), 0.01),
    "track": lambda x: rqa.track(x, steps=2),
    "pimc": lambda x: rqa.pimc(x, steps=2, runs=1, seed=0),
    "mean_field": lambda x: rqa.mean_field(x, steps=4),
}
CLOSED_ONLY = {
    **{name: SOLVERS[name] for name in ("track", "pimc", "mean_field")},
    "gradient": lambda x: rqa.gradient(x, 0.01),
    "hamiltonian": lambda x: rqa.hamiltonian(x, 0.01),
}


def chain(n, letter="Z"):
    return sum(rqa.PauliSum({f"{letter}{k} {letter}{k + 1}": 1, f"Z{k}": 1}) for k in range(n - 1))


PROBLEMS = {
    "chain": chain,
    "XX chain": lambda n: chain(n, "X"),
    "p-spin": lambda n: rqa.PSpin(n, 3),
    "perceptron": lambda n: rqa.Perceptron.random(n | 1, 3, seed=0),
}
LAWS = {
    "none": None,
    "exact": rqa.Reinforcement(0.1, lam=0.5, approximation="exact"),
    "shots": rqa.Reinforcement(0.1, lam=0.5, source=rqa.Shots(10, 1)),
    "some sites": rqa.Reinforcement(0.1, lam=0.5, on=[0]),
    "single spins": rqa.FeedbackLaw(lambda s, m: m, Z, Z),
    "diagonal": rqa.DiagonalLaw(lambda s, p: p),
}


def named_in(error):
    """The solvers in the advice, each of which is followed by a few words on it."""
    return re.findall(
        r"(?:[Uu]se|or|runs in) (\w+)(?:\([^()]*\))?, (?:which|with feedback)", str(error)
    )


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    monkeypatch.setenv("QUTIP_RQA_MAX_GB", "0.2")


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("n", [3, pytest.param(11, marks=pytest.mark.slow), 31])
def test_each_named_solver_runs(n, problem, law):
    anneal, refusals = rqa.Anneal(PROBLEMS[problem](n), None, LAWS[law]), 0
    noise = {"c_ops": [0.1 * Z[0]]}
    calls = [(x, {}) for x in CLOSED_ONLY.values()]
    calls += [
        (SOLVERS[x], y) for x in ("evolve", "evolve_mps", "trajectories") for y in ({}, noise)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for solver, given in calls:
            try:
                solver(anneal, **given)
            except (ValueError, MemoryError) as error:
                refusals += 1
                assert not str(error).endswith("another solver.")
                for name in named_in(error):
                    SOLVERS[name](anneal, **given)
    assert refusals >= 2


@pytest.mark.parametrize(
    ("solver", "problem", "given", "expected"),
    [
        ("evolve", chain(50), {}, ["evolve_mps", "pimc"]),
        ("evolve", rqa.Ising.random(60, 0), {}, ["pimc"]),
        ("evolve", chain(50, "X"), {}, []),
        ("evolve_mps", chain(50, "X"), {}, []),
        ("evolve_mps", chain(5, "X"), {}, ["evolve", "track"]),
        ("evolve_mps", chain(30), {"c_ops": [Z[0]]}, []),
        ("trajectories", chain(30), {"c_ops": [Z[0]]}, []),
        ("evolve", chain(12), {"c_ops": [Z[0]]}, ["trajectories"]),
        ("evolve", rqa.PSpin(50, 3), {}, ["Anneal", "pimc", "mean_field"]),
    ],
)
def test_advice_goes_in_no_circle(solver, problem, given, expected):
    with pytest.raises((ValueError, MemoryError)) as caught:
        SOLVERS[solver](rqa.Anneal(problem), **given)
    assert named_in(caught.value) == expected
    assert expected or "No other solver" in str(caught.value)


def test_noise_that_cannot_fit_names_the_symmetric_sector():
    with pytest.raises(MemoryError, match="PSpin problem with sector='symmetric'") as caught:
        rqa.noise.dephasing(22, 0.05)
    assert "pimc" not in str(caught.value)
    c_ops = rqa.noise.dephasing(22, 0.05, sector="symmetric")
    SOLVERS["evolve"](rqa.Anneal(rqa.PSpin(22, 3), sector="symmetric"), c_ops=c_ops)


@pytest.mark.parametrize("method", ["adams", "bdf", "dop853", "lsoda"])
def test_our_error_comes_through_scipy(method):
    anneal = rqa.Anneal(chain(2), None, rqa.Reinforcement(0.5, lam=0.5))
    H, options = rqa.hamiltonian(anneal, 2), {"method": method}
    with pytest.raises(ValueError, match="^a reinforced Hamiltonian .* no propagator"):
        qutip.propagator(H, 1.0, options=options)
    state = qutip.sesolve(H, rqa.initial_state(anneal), [0, 2], options=options).final_state
    assert abs(state.overlap(rqa.evolve(anneal, 2).final_state)) == pytest.approx(1, abs=1e-5)
