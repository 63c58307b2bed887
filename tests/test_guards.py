"""Settings and surroundings that users do not control."""

from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import qutip
import reference
import xarray

import qutip_rqa as rqa

ANNEAL = rqa.Anneal(reference.FOUR_SPINS, reinforcement=rqa.Reinforcement(0.5, -2, 0.5))
BATH = rqa.noise.OhmicBath(1, 0.1)
SLOW = rqa.Anneal(rqa.Ising([1, 0.5], {(0, 1): -0.5}))
cold = partial(rqa.noise.OhmicBath, 0.2, 0.01)
JUMPS = {"ntraj": 3, "seed": 0, "times": [1]}
CALLS = {
    "closed": lambda: rqa.evolve(ANNEAL, 1, times=[1], e_ops=[rqa.hamiltonian(ANNEAL, 1)]),
    "split": lambda: rqa.evolve(ANNEAL, 1, times=[1], method="split"),
    "fused": lambda: rqa.evolve(ANNEAL, 1, times=[1], method="rqa_vern7"),
    "adams": lambda: rqa.evolve(ANNEAL, 1, times=[1], method="adams"),
    "open": lambda: rqa.evolve(ANNEAL, 1, times=[1], c_ops=rqa.noise.dephasing(4, 0.1)),
    "bath": lambda: rqa.evolve(rqa.Anneal(rqa.Search(0.1)), 1, times=[1], bath=BATH),
    "split open": lambda: rqa.evolve(
        ANNEAL, 1, times=[1], c_ops=rqa.noise.relaxation(4, 0.1), method="split"
    ),
    "bath with c_ops": lambda: rqa.evolve(
        ANNEAL, 1, times=[1], c_ops=rqa.noise.relaxation(4, 0.1), bath=BATH, method="rqa_vern7"
    ),
    "levels": lambda: rqa.evolve(SLOW, 20, times=[20], bath=cold(levels=3)),
    "rates": lambda: rqa.evolve(SLOW, 400, times=[400], bath=cold(equation="rates")),
    "dicke": lambda: rqa.evolve(
        rqa.Anneal(rqa.PSpin(3, 3), sector="symmetric"),
        1,
        times=[1],
        c_ops=rqa.noise.relaxation(3, 0.1, sector="symmetric"),
    ),
    "track": lambda: rqa.track(ANNEAL, steps=3),
    **{
        f"{feedback} {method}": lambda feedback=feedback, method=method: rqa.trajectories(
            ANNEAL, 1, c_ops=rqa.noise.relaxation(4, 0.3), feedback=feedback, method=method, **JUMPS
        )
        for feedback, method in [("ensemble", None), ("ensemble", "split"), ("individual", None)]
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("dtype", ["csr", "dense"])
def test_qutips_default_storage_changes_nothing(name, dtype):
    expected = CALLS[name]().probabilities
    with qutip.CoreOptions(default_dtype=dtype, default_dtype_scope="full"):
        np.testing.assert_allclose(CALLS[name]().probabilities, expected, atol=1e-6)


def test_a_tiny_unit_of_time():
    fast = rqa.Schedule(rqa.ramp(1e18, 0), rqa.ramp(0, 1e18))
    result = rqa.evolve(rqa.Anneal(reference.FOUR_SPINS, fast), 5e-18, times=[5e-18])
    assert result.success_probability == pytest.approx(0.6284920, abs=1e-6)


def test_any_sweep_can_be_written_to_netcdf(tmp_path):
    def solver(anneal, seed, x, β):
        return {"a/b": x * 2.0, "float": seed % 2, "⟨σ⟩": [1, 2], "a_2f_b": 0}

    grid = {"x": [Fraction(1, 2), Fraction(1, 4)], "β": [10**18 + 1, 1]}
    data = rqa.sweep(solver, rqa.Search(0.1), grid, seeds=[0, 2**32 - 1], executor=1)
    assert data["a/b"].sel(x=0.25, β="1", seed=2**32 - 1) == 0.5
    data.to_netcdf(tmp_path / "data.nc", engine="scipy")
    loaded = xarray.load_dataset(tmp_path / "data.nc", engine="scipy")
    by_name = {x.attrs.get("long_name", name): x for name, x in loaded.variables.items()}
    for name in data.variables:
        np.testing.assert_array_equal(by_name[name], data[name])
