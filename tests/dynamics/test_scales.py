"""No result may depend on the unit of energy."""

import functools

import numpy as np
import pytest
import qutip
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import sparse

import qutip_rqa as rqa

X, Y, Z, ONE = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.qeye(2)


@pytest.mark.parametrize("c", [1, 1e-12, 1e-24, 1e24])
def test_one_spin_in_joules(c):
    found = rqa.evolve(rqa.Anneal(c * Z, driver=-c * X), 2 / c).success_probability
    assert found == pytest.approx(0.752148, abs=1e-6)


def times(c, operator, dense=False):
    """QuTiP's own arithmetic would drop tiny entries."""
    matrix = c * operator.full()
    return qutip.Qobj(matrix if dense else sparse.csr_matrix(matrix), dims=operator.dims)


def term(c, **options):
    return rqa.Reinforcement(rqa.ramp(0, 0.4 * c), -1, 0.5, **options)


def spins(c, n=2, **options):
    problem = rqa.Ising(c * np.linspace(0.3, -0.7, n), {(0, 1): 0.5 * c})
    return rqa.Anneal(problem, rqa.Schedule.linear(c), term(c, **options))


def in_schedule(c):
    schedule = rqa.Schedule(lambda s: c * np.cos(1.5 * s), rqa.ramp(0, c))
    return rqa.Anneal(rqa.Ising.random(2, 0), schedule, term(c))


def own(c, reinforced=True):
    problem, driver = (Z & Z) + 0.4 * (Z & ONE) + 0.3 * (X & X), -(X & ONE) - (ONE & X)
    terms = [(times(c, Y & ONE, dense=True), rqa.piecewise([0, 0.5, 0]))]
    feedback = term(c) if reinforced else None
    return rqa.Anneal(times(c, problem), None, feedback, driver=times(c, driver), terms=terms)


def noise(c):
    both, each = times(c**0.5, 0.3 * (Z & Z), dense=True), rqa.noise.relaxation(2, 0.2 * c)
    return [both, [each[0], lambda t: t * c], each[1]]


def bath(c, coupling=0.01, **options):
    return rqa.noise.OhmicBath(0.7 * c, coupling, 10 * c, **options)


def evolve(anneal, c, duration=2, **options):
    return rqa.evolve(anneal, duration / c, times=[duration / c], **options).probabilities


def jumps(c, feedback):
    options = {"c_ops": noise(c), "feedback": feedback, "ntraj": 4, "seed": 1, "times": [2 / c]}
    return rqa.trajectories(spins(c), 2 / c, **options).probabilities


def in_qutip(H, c):
    options = {"method": "vern7", "atol": 1e-10, "rtol": 1e-9, "min_step": 1e-15 / c}
    return abs(
        qutip.sesolve(H, qutip.basis([2, 2]), [0, 2 / c], options=options).final_state.full()
    )


def symmetric(c):
    anneal = rqa.Anneal(
        rqa.PSpin(3, 3), rqa.Schedule(rqa.ramp(c, 0), rqa.ramp(0, c)), sector="symmetric"
    )
    return evolve(anneal, c, c_ops=rqa.noise.depolarising(3, 0.1 * c, sector="symmetric"))


def tuned(c, **options):
    options |= {"objective": "energy", "duration": 2 / c, "executor": 1, "budget": 40, "seed": 0}
    found = rqa.tune(rqa.evolve, spins(c), {"r": (-c, c)}, baseline={"gamma": (1, 2)}, **options)
    return np.array([found.score, found.baseline.score]) / c


NEARLY_TIED = np.array([0.1 + 0.2, 0.3, 0.30001, 0.9])
RUNS = {
    "split": lambda c: evolve(spins(c), c),
    "schedule": lambda c: evolve(in_schedule(c), c, c_ops=rqa.noise.depolarising(2, 0.1 * c)),
    "own operators": lambda c: evolve(own(c), c),
    "linear": lambda c: evolve(own(c, False), c),
    "fused": lambda c: evolve(own(c), c, method="rqa_vern7"),
    "adams": lambda c: evolve(own(c), c, method="adams"),
    "dop853": lambda c: evolve(own(c, False), c, method="dop853"),
    "constant": lambda c: evolve(
        own(c, False).replace(schedule=rqa.Schedule.constant(), terms=None), c
    ),
    "ground": lambda c: evolve(
        own(c).replace(schedule=rqa.Schedule(1, 1)), c, initial_state="ground"
    ),
    "boltzmann": lambda c: evolve(spins(c, source=rqa.Boltzmann(2 / c)), c),
    "shots": lambda c: evolve(spins(c, source=rqa.Shots(50, 0.3 / c)), c, seed=0),
    "weak": lambda c: evolve(spins(c, source=rqa.WeakMeasurement(0.05 * c, 100, 1 / c)), c, seed=0),
    "lindblad": lambda c: evolve(own(c), c, c_ops=noise(c)),
    "dicke": symmetric,
    "redfield": lambda c: evolve(own(c), c, bath=bath(c), c_ops=noise(c)),
    "multirate": lambda c: evolve(spins(c, 3), c, bath=bath(c), method="multirate"),
    "single precision": lambda c: evolve(spins(c, 7), c, 0.05, bath=bath(c)),
    "adiabatic": lambda c: evolve(spins(c), c, bath=bath(c, equation="adiabatic")),
    "lamb shift": lambda c: evolve(spins(c), c, 1, bath=bath(c, lamb_shift=True)),
    "levels": lambda c: evolve(spins(c, 3), c, 20, bath=bath(c, 1e-4, levels=7)),
    "rates": lambda c: evolve(own(c, False), c, 300, bath=bath(c, 0.002, equation="rates")),
    "environment": lambda c: evolve(
        spins(c), c, bath=rqa.noise.Bath(qutip.OhmicEnvironment(0.5 * c, 0.05, 10 * c, 1))
    ),
    "couplings": lambda c: evolve(
        spins(c), c, bath=bath(c, 0.01 / c, operators=[times(c**0.5, X & Y)])
    ),
    "ensemble": lambda c: jumps(c, "ensemble"),
    "individual": lambda c: jumps(c, "individual"),
    "hamiltonian": lambda c: in_qutip(rqa.hamiltonian(own(c), 2 / c), c),
    "reinforce": lambda c: in_qutip(
        rqa.reinforce(times(c, (X & X) + (Y & ONE)), term(c), 2 / c), c
    ),
    "gradient": lambda c: c * rqa.gradient(spins(c), 2 / c)[1]["r"],
    "table": lambda c: evolve(spins(c).replace(problem=rqa.EnergyTable(c * NEARLY_TIED)), c),
    "ties": lambda c: (
        rqa.evolve(
            rqa.Anneal(rqa.EnergyTable(c * NEARLY_TIED), rqa.Schedule.linear(c)), 2 / c
        ).success
    ),
    "tune": tuned,
    "tune by gradient": lambda c: tuned(c, optimizer="gradient"),
    "pimc": lambda c: rqa.pimc(spins(c, 6), beta=4 / c, steps=20, seed=0).energies / c,
    "mean field": lambda c: (
        rqa.mean_field(
            in_schedule(c).replace(problem=rqa.PSpin(4, 3), reinforcement=term(c))
        ).transition
    ),
    "bethe": lambda c: evolve(spins(c, 3, source=rqa.Boltzmann(2 / c), approximation="bethe"), c),
    "track": lambda c: rqa.track(spins(c, 3), steps=20).min_gap / c,
    "track own": lambda c: rqa.track(own(c), steps=20).min_gap / c,
}
QUICK = ("split", "own operators", "linear", "lindblad")


@functools.cache
def in_natural_units(name):
    return RUNS[name](1.0)


@pytest.mark.parametrize(
    "name", [x if x in QUICK else pytest.param(x, marks=pytest.mark.slow) for x in RUNS]
)
@settings(max_examples=3)
@given(st.floats(-30, 30))
@example(-30)
@example(30)
def test_rescaling_energy_and_time(name, exponent):
    # QuTiP places a jump to within 1e-4 of the norm, and the rate equation is good to 1e-5.
    accuracy = {"individual": 1e-3, "rates": 2e-5}.get(name, 1e-6)
    np.testing.assert_allclose(RUNS[name](10.0**exponent), in_natural_units(name), atol=accuracy)
