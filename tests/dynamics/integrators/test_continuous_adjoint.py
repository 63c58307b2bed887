"""Gradients of what "split" cannot undo, against differences of `evolve` itself."""

import any_system
import numpy as np
import pytest
import qutip
import qutip.piqs
from reference import FOUR_SPINS

import qutip_rqa as rqa

THREE = rqa.Ising.random(3, 1)
SYMMETRIC = {"problem": rqa.PSpin(5, 3), "sector": "symmetric"}
ROTATED = {"basis": qutip.rand_unitary(2, seed=1)}
DECAY = rqa.noise.relaxation(3, 1.0)
CASES = {
    "qudits": any_system.spins_one(),
    "qudits, product": any_system.spins_one() | {"seen": {"approximation": "product"}},
    "noisy qudits": any_system.noisy_spins_one(),
    "an operator as the objective": any_system.spins_one()
    | {"objective": qutip.rand_herm([3, 3], seed=0)},
    "cavity": any_system.cavity(),
    "another basis": any_system.chain(3) | {"seen": ROTATED},
    "another basis, energy": any_system.chain(3) | {"seen": ROTATED, "objective": "energy"},
    "another basis, noisy": any_system.chain(3)
    | {"seen": ROTATED | {"on": [2, 0]}, "c_ops": DECAY},
    "some sites": {"problem": FOUR_SPINS, "seen": {"on": [0, 2]}},
    "no floor": {"problem": THREE, "seen": {"floor": 0}},
    "search": {"problem": rqa.Search(0.1), "objective": "log_success"},
    "a pulse of noise": {"problem": THREE, "c_ops": [[DECAY[0], lambda t: 6.0 * (0.5 < t < 0.9)]]},
    "growing noise": {"problem": THREE, "c_ops": [[c, lambda t: 0.3 * t] for c in DECAY]},
    "strong noise": {"problem": THREE, "c_ops": [3 * sum(DECAY)]},
    "Dicke noise": SYMMETRIC | {"c_ops": rqa.noise.relaxation(5, 0.2, sector="symmetric")},
    "Dicke noise, operator": SYMMETRIC
    | {
        "c_ops": rqa.noise.dephasing(5, 0.2, sector="symmetric"),
        "objective": qutip.Qobj(qutip.piqs.jspin(5, "y").full()),
    },
}
for form in ("exact", "product", "cumulant1", "cumulant2"):
    CASES[f"symmetric, {form}"] = SYMMETRIC | {"seen": {"approximation": form}}
for form in ("cumulant1", "cumulant2"):
    CASES[form] = {"problem": THREE, "seen": {"approximation": form}}
for form in ("exact", "product", "bethe"):
    seen = {"source": rqa.Boltzmann(0.7), "approximation": form}
    CASES[f"Boltzmann, {form}"] = {"problem": THREE, "seen": seen}
QUICK = ["qudits", "another basis, noisy", "symmetric, exact", "Boltzmann, exact", "growing noise"]


@pytest.mark.parametrize(
    "name", [x if x in QUICK else pytest.param(x, marks=pytest.mark.slow) for x in CASES]
)
def test_against_differences(name):
    case, random = CASES[name], np.random.default_rng(0)
    point = {"A": [1, 0.7, 0.2], "B": [0, 0.4, 1], "r": [0, 0.5, -0.2], "lam": [0.2, 0.5, 0.3]}
    point |= {"q": -1.0, "duration": 2.0}
    direction = {name: random.uniform(-1, 1, np.shape(x)) for name, x in point.items()}
    given = {"c_ops": case.get("c_ops"), "initial_state": case.get("start", "driver")}
    objective = case.get("objective", "success")

    def moved(h):
        at = {name: x + h * direction[name] for name, x in point.items()}
        A, B, r, lam = (rqa.piecewise(at[name]) for name in ("A", "B", "r", "lam"))
        term = rqa.Reinforcement(r, at["q"], lam, **case.get("seen", {}))
        own = {name: case[name] for name in ("driver", "terms", "sector") if name in case}
        return rqa.Anneal(case["problem"], rqa.Schedule(A, B), term, **own), at["duration"]

    def value(h):
        options = {"rtol": 1e-11, "atol": 1e-12}
        result = rqa.evolve(*moved(h), times=[0], options=options, check_sensitivity=False, **given)
        if not isinstance(objective, str):
            return qutip.expect(objective, result.final_state)
        success = result.success_probability
        return {"success": success, "log_success": np.log(success), "energy": result.final_energy}[
            objective
        ]

    mean, found = rqa.gradient(*moved(0), objective=objective, check_sensitivity=False, **given)
    assert mean == pytest.approx(value(0), abs=1e-6)
    along = sum(np.sum(found[name] * x) for name, x in direction.items())
    assert along == pytest.approx((value(1e-4) - value(-1e-4)) / 2e-4, abs=2e-6)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_a_closed_form_in_any_unit(unit):
    """A field B turns a spin 1 from +x by its area, so ⟨Jx⟩ = cos(B T)."""
    x, z = qutip.jmat(1, "x"), qutip.jmat(1, "z")
    anneal = rqa.Anneal(z, rqa.Schedule(0, rqa.ramp(0, 2 * unit)), driver=-x)
    value, found = rqa.gradient(
        anneal, 0.7 / unit, objective=x, initial_state=(-x).groundstate()[1]
    )
    assert value == pytest.approx(np.cos(0.7), abs=1e-7)
    np.testing.assert_allclose(found["B"] * unit, -0.35 * np.sin(0.7), 1e-6)
    assert found["duration"] / unit == pytest.approx(-np.sin(0.7), abs=1e-6)
