"""The examples of docs/contributing.md, and the hooks that they use."""

import functools
import gzip
import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
import reference

import qutip_rqa as rqa
import qutip_rqa.dimod
from qutip_rqa.spaces import space_of


@pytest.fixture
def example(scratch):
    folder = Path(__file__).parents[1] / "examples/extending"
    return lambda name: runpy.run_path(str(folder / f"{name}.py"))


def test_a_problem(example):
    problem = example("problem")["problem"]
    pairs = np.outer(problem.numbers, problem.numbers)
    same = rqa.Anneal(rqa.Ising(None, pairs))
    found = rqa.evolve(rqa.Anneal(problem), 3)
    np.testing.assert_allclose(found.probabilities, abs(reference.final_ket(same, 3)) ** 2, 0, 1e-6)
    assert rqa.solve(problem, seed=0).best_energy == pytest.approx(0, abs=1e-12)
    found.save("own.npz")
    np.testing.assert_array_equal(rqa.load("own.npz").anneal.problem.energies(), problem.energies())


def test_a_control(example):
    names = example("control")
    anneal, ((projector, weight),) = names["anneal"], names["anneal"].terms
    assert isinstance(space_of(anneal).controls[-1].operator, names["Projector"])
    ket = reference.final_ket(anneal, 5, extra=lambda t: weight(t / 5) * projector.full())
    np.testing.assert_allclose(names["result"].probabilities, abs(ket) ** 2, 0, 1e-6)


def test_an_integrator(example):
    names = example("integrator")
    assert names["result"].method == "rk45"
    ket = reference.final_ket(names["anneal"], 5)
    np.testing.assert_allclose(names["result"].probabilities, abs(ket) ** 2, 0, 1e-6)
    with pytest.raises(ValueError, match="'rk45' cannot step this run, which is an open system"):
        rqa.evolve(names["anneal"], 1, method="rk45", c_ops=rqa.noise.dephasing(4, 1))


def test_a_format(example):
    assert example("file_format")["problem"].energy([1, 1, -1]) == 1.5
    for encoding, end in itertools.product(["utf-8-sig", "utf-16"], ["\r\n", "\r"]):
        Path("a.CHAIN.gz").write_bytes(gzip.compress(f"1{end}-0.5{end}".encode(encoding)))
        assert rqa.read_problem("a.CHAIN.gz", maximize=True).energy([1, 1, -1]) == -1.5
    Path("b.txt").write_text("1\nx\n")
    with pytest.raises(ValueError, match="b.txt: could not convert"):
        rqa.read_problem("b.txt", "chain")
    with pytest.raises(ValueError, match="built-in format"):
        rqa.register_format("qubo", print)
    with pytest.raises(ValueError, match="suffixes must"):
        rqa.register_format("other", print, suffixes=["chain"])


@pytest.mark.parametrize("hook", ["batch_energy", "_energy"])
def test_a_subclass_is_annealed_with_its_own_energy(hook):
    """Its parent's ground state is all spins down."""
    problem = type("Own", (rqa.Ising,), {hook: lambda _, x: -1.0 * x.sum(axis=1)})([1] * 5, None)
    anneal = rqa.Anneal(problem)
    assert rqa.simulated_annealing(problem, seed=0).best_energy == -5
    assert rqa.pimc(anneal, seed=0).best_energy == -5
    assert rqa.evolve(anneal, 20).magnetization[-1] > 0.9
    with pytest.raises(ValueError, match="belief propagation needs"):
        rqa.Bethe(problem, 1.0)
    with pytest.raises(ValueError, match="energy of its own"):
        rqa.dimod.to_bqm(problem)


@pytest.mark.parametrize(
    ("energy", "message"),
    [(lambda x: x, "must have shape"), (lambda x: np.nan * x[:, 0], "hold NaN")],
)
def test_a_wrong_energy_is_named(energy, message):
    members = {"variables": range(2), "batch_energy": staticmethod(energy)}
    with pytest.raises(ValueError, match=f"from Own.*{message}"):
        type("Own", (rqa.Problem,), members)().energies()


def test_a_solver_with_a_result_of_its_own():
    class Result:
        def __init__(self, anneal, x):
            self.measures = lambda: {"energy": (x - 0.3) ** 2}

    assert rqa.sweep(Result, rqa.PSpin(2, 2), {"x": [0, 1]}, executor=1).energy[1] == 0.7**2


def test_a_partial_keeps_the_gradient_and_a_wrapper_does_not():
    given = reference.FOUR_SPINS, {"A": [(0, 1)] * 3}
    options = {"optimizer": "gradient", "budget": 10, "executor": 1}
    bound = rqa.tune(functools.partial(rqa.evolve, duration=2), *given, **options)
    assert bound.parameters == rqa.tune(rqa.evolve, *given, duration=2, **options).parameters
    assert bound.score > bound.untuned.score

    @functools.wraps(rqa.evolve)
    def longer(anneal, duration, **arguments):
        return rqa.evolve(anneal, 2 * duration, **arguments)

    with pytest.raises(ValueError, match="needs evolve as the solver"):
        rqa.tune(longer, *given, duration=2, **options)
