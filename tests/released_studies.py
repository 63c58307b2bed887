"""The studies whose checkpoints, of format 2, were written by released versions."""

import qutip
from reference import FOUR_SPINS

import qutip_rqa as rqa

BIAS = qutip.tensor(qutip.sigmaz(), qutip.qeye([2, 2, 2]))
ANNEAL = rqa.Anneal(
    FOUR_SPINS, None, rqa.Reinforcement(0.2, lam=0.5), terms=[(BIAS, rqa.piecewise([0, 1, 0]))]
)


def swept(path):
    noise = {"c_ops": rqa.noise.dephasing(4, 0.1), "executor": 1}
    return rqa.sweep(rqa.evolve, ANNEAL, {"duration": [1, 2]}, checkpoint=path, **noise)


def tuned(path):
    options = {"optimizer": "gradient", "budget": 10, "baseline": False, "executor": 1}
    plain = ANNEAL.replace(terms=None)
    return rqa.tune(rqa.evolve, plain, {"r": (0, 1)}, duration=2, checkpoint=path, **options)


def swept_chain(path):
    z = [rqa.PauliSum({f"Z{k}": 1}) for k in range(4)]
    anneal = rqa.Anneal(FOUR_SPINS, None, rqa.Reinforcement(0.2, lam=0.5), terms=[(sum(z), 0.0)])
    return rqa.sweep(rqa.evolve_mps, anneal, {"duration": [1, 2]}, checkpoint=path, executor=1)
