"""Reinforced approximate message passing for the perceptron: the classical rival of `solve`."""

import numpy as np
from scipy.special import erfcx

import qutip_rqa as rqa


def stores_all(problem: rqa.Perceptron, rate: float) -> bool:
    """Each field keeps a share of its last value, which rises by ``rate`` in each iteration."""
    signed = (problem.patterns * problem.targets[:, None]).astype(np.float32)
    means, fields = np.zeros((2, problem.n), np.float32)
    pulls = np.zeros(len(signed), np.float32)
    for k in range(round(1 / rate) + 1):
        variance = max(float((1 - means**2).sum()), 1.0)
        margins = signed @ means - variance * pulls
        fresh = (2 / np.pi / variance) ** 0.5 / erfcx(-margins / (2 * variance) ** 0.5)
        pulls = (pulls + fresh) / 2
        reaction = float(fresh @ (fresh + margins / variance))
        fields = pulls @ signed + reaction * means + float(k * rate) * fields
        means = (means + np.tanh(fields)) / 2
        # A check costs half an iteration, so it is made only now and then.
        if k % 8 == 0 and (signed @ np.sign(means)).min() > 0:
            return True
    return False
