"""A problem of your own: number partitioning."""

import numpy as np

import qutip_rqa as rqa


class Partition(rqa.Problem):
    """The squared difference between the sums of two piles."""

    def __init__(self, numbers: list[float]) -> None:
        self.numbers = np.array(numbers)
        self.variables = range(len(numbers))

    def batch_energy(self, spins: np.ndarray) -> np.ndarray:
        return (spins @ self.numbers) ** 2


problem = Partition([0.4, 0.5, 0.6, 0.7, 0.8])
print(rqa.evolve(rqa.Anneal(problem), 10).success_probability)
print(rqa.solve(problem, seed=0).best_spins)
