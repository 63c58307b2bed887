"""Reinforced search in a non-Markovian bath, by QuTiP's hierarchical equations of motion."""

import qutip
from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver

import qutip_rqa as rqa

DURATION = 6.0


def success(anneal: rqa.Anneal, coupling: float, depth: int = 4) -> float:
    # The bath remembers for 1 / gamma, which is as long as the system's own periods.
    bath = DrudeLorentzPadeBath(qutip.sigmaz(), lam=coupling, gamma=0.5, T=0.5, Nk=1)
    options = {"method": "vern7", "progress_bar": ""}
    solver = HEOMSolver(rqa.hamiltonian(anneal, DURATION), bath, depth, options=options)
    rho = solver.run(rqa.initial_state(anneal).proj(), [0, DURATION]).states[-1]
    return rho[0, 0].real


if __name__ == "__main__":
    standard = rqa.Anneal(rqa.Search(0.1))
    reinforced = standard.replace(reinforcement=rqa.Reinforcement(r=-0.85, q=0.01))
    for coupling in (0, 0.01, 0.05):
        print(
            f"coupling {coupling:<4}: standard {success(standard, coupling):.4f}, "
            f"reinforced {success(reinforced, coupling):.4f}"
        )
