"""A user's own drivers, catalysts and layers, at the defaults and on one core."""

import harness  # isort: skip

import itertools
from functools import partial

import numpy as np
import qutip

import qutip_rqa as rqa

TERM = rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5)
BUMP = rqa.piecewise([0, 0.3, 0])


def variants(n: int) -> dict[str, dict]:
    strengths = np.random.default_rng(0).uniform(0.6, 1.4, n)
    driver = rqa.PauliSum({f"X{k}": -x for k, x in enumerate(strengths)})
    ring = rqa.PauliSum({f"X{k} X{(k + 1) % n}": 1 for k in range(n)})
    y = rqa.PauliSum({f"Y{k}": 1 for k in range(n)})
    pairs = {f"Y{k} Z{(k + 1) % n}": 1 for k in range(n)}
    pairs |= {f"Z{k} Y{(k + 1) % n}": 1 for k in range(n)}
    return {
        "field": {"driver": driver},
        "field, as a Qobj": {"driver": driver.to_qobj()},
        "XX ring": {"terms": {"c": (ring, BUMP)}},
        "XX ring, as a Qobj": {"terms": {"c": (ring.to_qobj(), BUMP)}},
        "Y field": {"terms": {"c": (y, BUMP)}},
        "YZ + ZY ring": {"terms": {"c": (rqa.PauliSum(pairs), BUMP)}},
    }


def against_standard() -> None:
    targets = {"field": 1.5, "XX ring": 4}
    for n, term in itertools.product((14, 18), (None, TERM)):
        standard = rqa.Anneal(rqa.Ising.random(n, 1), reinforcement=term)
        anneals = {"standard": standard} | {
            k: standard.replace(**x) for k, x in variants(n).items()
        }
        calls = {name: partial(rqa.evolve, anneal, 10) for name, anneal in anneals.items()}
        times = {name: x[0] for name, x in harness.race(calls, 5 if n < 18 else 1).items()}
        print(f"N = {n}, {'reinforced' if term else 'plain'}: {times['standard']:.2f} s")
        for name in variants(n):
            ratio = times[name] / times["standard"]
            if most := targets.get(name.split(",")[0]):
                harness.verdict(name, ratio, most=most)
            else:
                print(f"=> {name}: {ratio:.3g}")


def gradients() -> None:
    given = {"check_sensitivity": False}
    for n, term in itertools.product((14, 18), (None, TERM)):
        for name, changes in variants(n).items():
            if "Qobj" not in name and (n < 18 or name == "XX ring"):
                anneal = rqa.Anneal(rqa.Ising.random(n, 1), reinforcement=term, **changes)
                run = partial(rqa.scores, anneal, 5, problems=[anneal.problem], **given)
                calls = {"run": run, "gradient": partial(rqa.gradient, anneal, 5, **given)}
                (one, _), (both, _) = harness.race(calls, 3 if n < 18 else 1).values()
                label = f"N = {n}, {name}{', reinforced' * bool(term)}"
                harness.verdict(label, both / one, most=4.5)


def general_gradients() -> None:
    """Those that integrate the adjoint equation, here for spins 1."""
    for n in (3, 7):
        x, z = (
            [qutip.expand_operator(qutip.jmat(1, a), [3] * n, k) for k in range(n)] for a in "xz"
        )
        problem = sum(np.cos(k) * z[k] * z[k - 1] + np.sin(k + 1) * z[k] for k in range(n))
        anneal = rqa.Anneal(problem, None, TERM, driver=-sum(x))
        calls = {"run": partial(rqa.scores, anneal, 5, problems=[problem])}
        (one, _), (both, _) = harness.race(
            calls | {"gradient": partial(rqa.gradient, anneal, 5)}, 3
        ).values()
        print(f"=> {n} qutrits: a gradient costs {both / one:.1f} runs of {one:.2f} s")


def in_qutip() -> None:
    """One evaluation of `hamiltonian`, against the same operators as sparse matrices."""
    n = 16
    problem, ket = rqa.Ising.random(n, 1), qutip.data.Dense(np.exp(1j * np.arange(1 << n)))
    for name, changes in variants(n).items():
        if "Qobj" not in name:
            anneal = rqa.Anneal(problem, **changes)
            driver = anneal.driver or rqa.PauliSum({f"X{k}": -1 for k in range(n)})
            parts = [[driver.to_qobj(), lambda t: 1 - t]]
            parts += [[qutip.qdiags(problem.energies(), 0, dims=[[2] * n] * 2), lambda t: t]]
            parts += [[x.to_qobj(n), lambda t: BUMP(t)] for x, _ in anneal.terms]
            both = {"ours": rqa.hamiltonian(anneal, 1), "stored": qutip.QobjEvo(parts)}
            calls = {key: partial(H.matmul_data, 0.4, ket) for key, H in both.items()}
            (ours, first), (stored, second) = harness.race(calls, 30).values()
            assert abs((first - second).to_array()).max() < 1e-10
            print(f"=> {name}: {stored / ours:.1f} times faster")


def threads() -> None:
    anneal = rqa.Anneal(rqa.Ising.random(18, 1), None, TERM, **variants(18)["YZ + ZY ring"])
    for method in ("split", "rqa_vern7"):
        run = partial(rqa.evolve, anneal, 1, times=[1], method=method)
        (one, _), (two, _) = harness.race({k: partial(run, threads=k) for k in (1, 2)}, 2).values()
        print(f"=> {method}: {one / two:.2f} times faster on two threads")


def in_lightning(n: int, edges: list, angles: np.ndarray) -> tuple[float, np.ndarray]:
    import pennylane as qml

    energy = qml.Hamiltonian([1.0] * len(edges), [qml.Z(i) @ qml.Z(j) for i, j in edges])

    @qml.qnode(qml.device("lightning.qubit", wires=n), diff_method="adjoint")
    def circuit(angles):
        for k in range(n):
            qml.Hadamard(k)
        for gamma, beta in angles.T:
            for edge in edges:
                qml.IsingZZ(2 * gamma, edge)
            for k in range(n):
                qml.RX(-2 * beta, k)
        return qml.expval(energy)

    gradient = qml.grad(circuit)
    found = gradient(qml.numpy.array(angles))
    return float(gradient.forward), np.array(found)


def in_qulacs(n: int, edges: list, angles: np.ndarray) -> tuple[float, np.ndarray]:
    import qulacs

    circuit, energy = qulacs.ParametricQuantumCircuit(n), qulacs.Observable(n)
    for i, j in edges:
        energy.add_operator(1.0, f"Z {i} Z {j}")
    for k in range(n):
        circuit.add_H_gate(k)
    for gamma, beta in angles.T:
        for edge in edges:
            circuit.add_parametric_multi_Pauli_rotation_gate(list(edge), [3, 3], -2 * gamma)
        for k in range(n):
            circuit.add_parametric_RX_gate(k, 2 * beta)
    by_gate, state = (
        np.reshape(circuit.backprop(energy), (len(angles.T), -1)),
        qulacs.QuantumState(n),
    )
    circuit.update_quantum_state(state)
    by_gamma, by_beta = by_gate[:, : len(edges)].sum(axis=1), by_gate[:, len(edges) :].sum(axis=1)
    return energy.get_expectation_value(state), np.array([-2 * by_gamma, 2 * by_beta])


def qaoa() -> None:
    """The energy and gradient of 6 layers on 20 spins. A ring costs the peers least."""
    n, angles = 20, np.random.default_rng(0).uniform(0.1, 0.6, (2, 6))
    edges = [(k, (k + 1) % n) for k in range(n)]

    def ours() -> tuple[float, np.ndarray]:
        anneal = rqa.Anneal(rqa.Ising(None, dict.fromkeys(edges, 1)), rqa.Schedule.layers(*angles))
        value, found = rqa.gradient(anneal, 1, objective="energy")
        return value, np.array([found["gammas"], found["betas"]])

    peers = {"Lightning": in_lightning, "Qulacs": in_qulacs}
    found = harness.race(
        {"ours": ours} | {k: partial(x, n, edges, angles) for k, x in peers.items()}, 3
    )
    for name, (seconds, (value, gradient)) in found.items():
        error = max(abs(value - found["ours"][1][0]), abs(gradient - found["ours"][1][1]).max())
        print(f"{name}: {seconds:.2f} s, differing by {error:.0e}")
    harness.verdict(
        "the faster peer over ours", min(found[x][0] for x in peers) / found["ours"][0], least=2
    )


if __name__ == "__main__":
    harness.main([against_standard, gradients, general_gradients, in_qutip, threads, qaoa])
