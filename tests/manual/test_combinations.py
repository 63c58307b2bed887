"""Every cell of the manual's tables of what combines with what."""

import math
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import qutip

import qutip_rqa as rqa

PAGE = Path(__file__).parents[2] / "docs/reference/combinations.md"
H, J = [0.3, -0.5, 0.2], {(0, 1): -1, (1, 2): 0.6}
Z = [rqa.PauliSum({f"Z{k}": 1}) for k in range(3)]
BUMP = rqa.piecewise([0, 0.4, 0])


class OwnProblem(rqa.Problem):
    variables = range(3)

    def batch_energy(self, spins):
        return (spins @ [1.0, 2.0, -0.4]) ** 2 / 9 + spins[:, 0]


def on(problem, **given):
    return {"problem": problem, **given}


def term(strings):
    return {"terms": {"extra": (rqa.PauliSum(strings), BUMP)}}


def entropy(**given):
    return {"reinforcement": rqa.Reinforcement(rqa.ramp(0, 0.6), lam=0.3, **given)}


def bias(observe=Z, **given):
    return {"reinforcement": rqa.FeedbackLaw(lambda s, m: -0.5 * s * m, observe, Z, **given)}


FEATURES = {
    "`Ising`": on(rqa.Ising(H, {**J, (0, 2): 0.4})),
    "`Polynomial`": on(rqa.Polynomial({(0, 1, 2): 1, (0,): 0.3, (1,): 0.5, (2,): -0.7})),
    "`Sat`": on(rqa.Sat([(1, 2), (-1, 3), (2, -3), (1,)], weights=[1, 1.3, 0.8, 0.55])),
    "`Perceptron`": on(rqa.Perceptron([[1, 1, -1], [1, -1, 1], [1, 1, 1]], [1, -1, 1], "hinge")),
    "`PSpin`": on(rqa.PSpin(3, 3)),
    "`PSpin` in the symmetric sector": on(rqa.PSpin(3, 3), sector="symmetric"),
    "`Search`": on(rqa.Search(0.1)),
    "a small `EnergyTable`": on(rqa.EnergyTable(np.cos(np.arange(8) ** 2))),
    "a small `Problem` of your own": on(OwnProblem()),
    "a diagonal operator on qubits": on((Z[0] * Z[1] + 0.7 * Z[2] + 0.4 * Z[0]).to_qobj()),
    "an operator with XX couplings": on(
        rqa.PauliSum({"X0 X1": 0.3, "Z0": 1, "Z1": 0.7, "Z2": 0.4})
    ),
    "an operator on qutrits": on(qutip.jmat(1, "z"), driver=-qutip.jmat(1, "x")),
    "a `Schedule` of your own": {
        "schedule": rqa.Schedule(rqa.piecewise([1, 0.3, 0]), rqa.ramp(0, 1))
    },
    "`Schedule.layers`": {"schedule": rqa.Schedule.layers([0.2], [0.3])},
    "a driver with a field for each spin": {
        "driver": rqa.PauliSum({"X0": -1, "X1": -0.7, "X2": -1.3})
    },
    "a term on single spins": term({"Y0": 1}),
    "a term with ZZ couplings": term({"Z0 Z2": 1}),
    "a term with XX couplings": term({"X0 X2": 1}),
    "`Reinforcement`, exact": entropy(approximation="exact"),
    "`Reinforcement`, product form": entropy(approximation="product"),
    "`Reinforcement`, cumulants": entropy(approximation="cumulant2"),
    "`Reinforcement` on some sites": entropy(on=[0, 1]),
    "`Reinforcement` in another basis": entropy(basis=qutip.gates.hadamard_transform()),
    "the source `Boltzmann`": entropy(source=rqa.Boltzmann(1)),
    "the source `State` with an interval": entropy(source=rqa.State(interval=0.5)),
    "the source `Shots`": entropy(source=rqa.Shots(50, 0.5)),
    "the source `WeakMeasurement`": entropy(source=rqa.WeakMeasurement(0.02, 100, 1)),
    "`FeedbackLaw` on single spins": bias(),
    "`FeedbackLaw` on pairs of spins": bias([Z[k] * Z[k - 1] for k in range(3)]),
    "`DiagonalLaw`": {"reinforcement": rqa.DiagonalLaw(lambda s, p: -s * p)},
    "a list of laws": {"reinforcement": [entropy()["reinforcement"], bias()["reinforcement"]]},
}


def is_qutrit(anneal):
    return isinstance(anneal.problem, qutip.Qobj) and anneal.problem.dims[0] == [3]


def dephasing(anneal):
    if is_qutrit(anneal):
        return [0.3 * qutip.jmat(1, "z")]
    n = 1 if isinstance(anneal.problem, rqa.Search) else 3
    return rqa.noise.dephasing(n, 0.05, sector=anneal.sector)


def in_sesolve(anneal):
    H, start = rqa.hamiltonian(anneal, 2), rqa.initial_state(anneal, "driver")
    return abs(qutip.sesolve(H, start, [0, 2], options={"method": "vern7"}).final_state[0, 0])


def evolved(anneal, duration=2, **noise):
    return rqa.evolve(anneal, duration, times=[duration], seed=0, **noise).final_energy


def in_bath(anneal, duration=2, **given):
    if anneal.sector == "symmetric":
        given["operators"] = [qutip.jmat(1.5, "z")]
    elif is_qutrit(anneal):
        given["operators"] = [qutip.jmat(1, "z")]
    return evolved(anneal, duration, bath=rqa.noise.OhmicBath(0.5, 0.002, 10, **given))


def jumps(anneal):
    given = {"c_ops": dephasing(anneal), "feedback": "ensemble", "ntraj": 3, "seed": 0}
    return rqa.trajectories(anneal, 2, times=[2], **given).final_energy


def sampled(anneal):
    return rqa.pimc(anneal, beta=4, slices=8, steps=30, seed=0).mean_energy.mean()


COLUMNS = {
    "`evolve`": evolved,
    "`evolve_mps`": lambda x: rqa.evolve_mps(x, 2, times=[2]).final_energy,
    "`scores`": lambda x: rqa.scores(x, 2, problems=[x.problem], objective="energy")[0],
    "`gradient`": lambda x: rqa.gradient(x, 2, objective="energy")[1]["duration"],
    "`hamiltonian`": in_sesolve,
    "`track`": lambda x: rqa.track(x, steps=20).levels.mean(),
    "`pimc`": sampled,
    "`c_ops`": lambda x: evolved(x, c_ops=dephasing(x)),
    "`c_ops` in `gradient`": lambda x: rqa.gradient(x, 2, c_ops=dephasing(x))[1]["duration"],
    "`trajectories`": jumps,
    "a bath": lambda x: in_bath(x) + in_bath(x, equation="adiabatic"),
    "a bath with `levels`": lambda x: in_bath(x, levels=2),
    "the rate equation": lambda x: in_bath(x, 50, equation="rates"),
}


def cells():
    for table in re.findall(r"(?:^\|.*\n)+", PAGE.read_text("utf-8"), re.M):
        heads, _, *rows = (
            [x.strip() for x in line.split("|")[1:-1]] for line in table.splitlines()
        )
        for feature, *answers in rows:
            yield from ((feature, *cell) for cell in zip(heads[1:], answers, strict=True))


@cache
def outcome(feature, column):
    return COLUMNS[column](rqa.Anneal(**{"problem": rqa.Ising(H, J)} | FEATURES.get(feature, {})))


def test_the_tables_have_every_cell_once():
    assert sorted(x[:2] for x in cells()) == sorted((x, y) for x in FEATURES for y in COLUMNS)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # these short runs strain the baths' limits
@pytest.mark.parametrize(("feature", "column", "answer"), list(cells()))
def test_a_combination_has_an_effect_or_is_refused(feature, column, answer):
    if answer == "yes":
        assert math.isfinite(found := outcome(feature, column))
        assert abs(found - outcome(None, column)) > 1e-6
    else:
        assert answer == "–"
        with pytest.raises(ValueError, match=r"cannot|[Uu]se evolve|in evolve"):
            outcome(feature, column)
