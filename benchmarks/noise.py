"""Open systems, against the same equations in plain NumPy or on QuTiP's integrators.

Every contender gets the integrator and the loosest tolerance that keep the largest error in a
final probability below 1e-6.
"""

import harness  # isort: skip

from functools import partial, reduce
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import qutip_rqa as rqa

ERROR = 1e-6
SETUP = """
def chain(n):
    problem = rqa.Ising([-0.25] + [0] * (n - 1), {(i, i + 1): -1 for i in range(n - 1)})
    return rqa.Anneal(problem, reinforcement=rqa.Reinforcement(rqa.ramp(0, 0.3), -2, 0.5))
def bath(**options):
    return rqa.noise.OhmicBath(0.5, 0.005, 10, **options)
def noise(n):
    return rqa.noise.dephasing(n, 0.02) + rqa.noise.relaxation(n, 0.01)
"""
defined: dict[str, Any] = {"rqa": rqa}
exec(SETUP, defined)  # the same text goes to the processes whose memory is measured
chain, bath, noise = (defined[name] for name in ("chain", "bath", "noise"))


def plain_redfield(n: int, times: np.ndarray, method: str, tolerance: float) -> np.ndarray:
    """The operator form, with real matrices where they are real and σz kept as a diagonal.

    It gives the success, spins and ground population at each time, and then the final p.
    """
    size, energies = 2**n, chain(n).problem.energies()
    spins = 1 - 2.0 * (np.arange(size) >> np.arange(n)[::-1, None] & 1)
    driver, flips = -1.0 * (spins.T @ spins == n - 2), spins[:, None] - spins[:, :, None]
    window = reduce(np.kron, [np.array([[1, np.exp(-2)], [np.exp(-2), 1]])] * n)

    def product(real: np.ndarray, rho: np.ndarray) -> np.ndarray:
        return (real @ rho.view(float)).view(complex)

    def hamiltonian(t: float, rho: np.ndarray) -> np.ndarray:
        s, entropy = t / 10, n / 2 * ((window @ rho.diagonal().real) ** (-2 / n) - 1)
        return (1 - s) * driver + np.diag(s * energies + 0.3 * s * entropy)

    def derivative(t: float, y: np.ndarray) -> np.ndarray:
        rho = y.reshape(size, size)
        levels, V = np.linalg.eigh(H := hamiltonian(t, rho))
        w = levels - levels[:, None] + 1e-30
        half_rates = np.pi * 0.005 * w * np.exp(-abs(w) / 10) / -np.expm1(-w / 0.5)
        change = -1j * product(H, rho)
        for z, flip in zip(spins, flips, strict=True):
            filtered = V @ ((V.T * z) @ V * half_rates) @ V.T
            change += product(filtered, rho) * flip
        return (change + change.conj().T).ravel()

    start, rows = np.full(size**2, 1 / size, complex), []
    options = {"method": method, "rtol": tolerance, "atol": tolerance / size, "t_eval": times}
    for t, y in zip(times, solve_ivp(derivative, (0, 10), start, **options).y.T, strict=True):
        rho = y.reshape(size, size)
        p, ground = rho.diagonal().real, np.linalg.eigh(hamiltonian(t, rho))[1][:, 0]
        rows.append([p[energies.argmin()], *spins @ p, (ground @ rho @ ground).real])
    return np.append(rows, p)


def ours(n: int, method: str, tolerance: float, **open_system: Any) -> np.ndarray:
    options = (
        {"atol": tolerance} if method == "split" else {"rtol": tolerance, "atol": tolerance / 2**n}
    )
    settings = {"method": method, "options": options, "times": [10]}
    return rqa.evolve(chain(n), 10, **settings, **open_system).probabilities


def fastest(
    label: str, run: Any, methods: list[str], exact: np.ndarray, start: int, decades: float = 1
) -> Any:
    found = []
    for method in methods:
        for tolerance in 10.0 ** np.arange(start, -10, -decades):
            seconds, p = harness.timed(partial(run, method, tolerance))
            error = abs(p - exact).max()
            print(f"{label}, {method} at {tolerance:.0e}: {seconds:.1f} s, error {error:.1e}")
            if error < ERROR:
                found.append((seconds, partial(run, method, tolerance)))
                break
    return min(found, key=lambda x: x[0])[1]


def default_redfield(n: int, times: np.ndarray | None) -> np.ndarray:
    run = rqa.evolve(chain(n), 10, bath=bath(), times=times)
    rows = np.column_stack([run.success, run.spins, run.level_populations[:, 0]])
    return np.append(rows, run.probabilities)


def redfield() -> None:
    """Ours has its defaults, and the peer the loosest tolerance that meets the error."""
    for n in (7, 8):
        every = np.linspace(0, 10, 101)
        exact = plain_redfield(n, every, "DOP853", 1e-9)
        for label, times in (("101 times", None), ("the end", every[-1:])):
            own = partial(default_redfield, n, times)
            seconds, found = harness.timed(own)
            wanted = exact[-len(found) :]
            print(f"{n} spins, {label}: {seconds:.1f} s, error {abs(found - wanted).max():.1e}")
            plain = partial(plain_redfield, n, every if times is None else times)
            peer = fastest("NumPy", plain, ["DOP853"], wanted, -4)
            ratio = harness.bracketed(peer, {"ours": own}, 1)["ours"]
            harness.verdict(f"{n} spins, recording {label}", ratio, least=3)


def redfield_tuned() -> None:
    """Both sides with the loosest tolerance, for the final probabilities alone."""
    for n in (7, 8):

        def plain(*setting: Any, n: int = n) -> np.ndarray:
            return plain_redfield(n, np.array([10.0]), *setting)[-(2**n) :]

        exact = plain("DOP853", 1e-7)
        best = fastest("ours", partial(ours, n, bath=bath()), ["multirate"], exact, -4, 0.5)
        peer = fastest("NumPy", plain, ["DOP853"], exact, -4, 0.5)
        harness.verdict(f"{n} spins", harness.bracketed(peer, {"ours": best}, 1)["ours"], least=3)


def split() -> None:
    run = partial(ours, 10, c_ops=noise(10))
    default, exact = harness.timed(
        lambda: rqa.evolve(chain(10), 10, c_ops=noise(10), times=[10], method="vern7").probabilities
    )
    best = fastest("ours", run, ["split"], exact, -1)
    tuned = fastest("QuTiP", run, ["vern7"], exact, -4)
    ratio = harness.bracketed(tuned, {"ours": best}, 1)["ours"]
    harness.verdict("10 spins, against vern7 at its loosest", ratio, least=5)
    own, _ = harness.timed(partial(run, "split", 1e-6))
    harness.verdict(f"both at their default tolerances ({own:.1f} s)", default / own, least=5)
    (one, _), (two, _) = harness.race({k: partial(best, threads=k) for k in (1, 2)}, 2).values()
    print(f"two threads: {one / two:.2f}×")


def varying() -> None:
    """Collapse operators that depend on time make "split" call back into Python."""
    run = partial(ours, 4, c_ops=[[c, lambda t: t / 10] for c in noise(4)])
    exact = run("vern7", 1e-11)
    own = fastest("ours", run, ["split"], exact, -1)
    tuned = fastest("QuTiP", run, ["vern7"], exact, -4)
    ratio = harness.bracketed(own, {"vern7": tuned}, 5)["vern7"]
    print(f"4 spins: split takes {ratio:.2f}× the time of vern7")


def peak(call: str, solver: str = "evolve") -> tuple[float, float]:
    timed = f"import time; t = time.perf_counter(); r = rqa.{solver}({call})"
    report = "print(time.perf_counter() - t, r.success_probability, r.lost_weight, r.top_weight)"
    output, _, gigabytes = harness.in_fresh_process(f"{SETUP}\n{timed}\n{report}")
    print(f"{call}: seconds, success, lost and top weight are {output}; {gigabytes:.2f} GB")
    return float(output.split()[0]), gigabytes


def levels() -> None:
    found = [peak(f"chain({n}), 10, bath=bath(levels=20), times=[10]") for n in (10, 12, 14)]
    harness.verdict(
        "time for each spin from 10 to 14", (found[2][0] / found[0][0]) ** 0.25, most=2.5
    )
    harness.verdict("14 spins, peak GB", found[2][1], most=2)


def trajectories() -> None:
    noisy = "chain(14), 1, c_ops=rqa.noise.dephasing(14, 0.02), times=[1]"
    peak(f"{noisy}, ntraj=16, feedback='ensemble', seed=0", "trajectories")


def memory() -> None:
    """Short runs, since the peak does not depend on the duration."""
    redfield_peak = peak("chain(10), 0.05, bath=bath(), times=[0.05]")[1]
    harness.verdict("Redfield at 10 spins, peak GB", redfield_peak, most=1)
    split_peak = peak("chain(12), 0.05, c_ops=noise(12), method='split', times=[0.05]")[1]
    harness.verdict("split at 12 spins, peak GB", split_peak, most=2)


if __name__ == "__main__":
    harness.main([redfield, redfield_tuned, split, varying, levels, trajectories, memory])
