"""Real-time solvers against the same model written by hand for QuTiP.

In `defaults`, every value that `evolve` records must be right to 1e-7 on both sides. Elsewhere,
every contender gets the integrator and the loosest tolerance that keep the largest error in a final
probability below 1e-6.
"""

import harness  # isort: skip

import math
from functools import partial, reduce
from typing import Any
from unittest import mock

import numpy as np
import qutip
from scipy.interpolate import CubicSpline

import qutip_rqa as rqa
from qutip_rqa._curves.curve import Curve
from qutip_rqa._curves.scanning import Features

DURATION, R, Q, LAM, ERROR = 10.0, 0.5, -2.0, 0.5, 1e-6
METHODS = ("adams", "dop853", "tsit5", "vern7", "vern9", "rqa_vern7")
SETUP = f"""
def make(n):
    term = rqa.Reinforcement(r=rqa.ramp(0, {R}), q={Q}, lam={LAM})
    return rqa.Anneal(rqa.Ising.random(n, seed=1), reinforcement=term)
"""


def make(n: int) -> rqa.Anneal:
    term = rqa.Reinforcement(r=rqa.ramp(0, R), q=Q, lam=LAM)
    return rqa.Anneal(rqa.Ising.random(n, seed=1), reinforcement=term)


def by_hand(anneal: rqa.Anneal, form: str) -> qutip.QobjEvo:
    """``form`` is "summed", or "csr" for a constant driver, which is slower stored as "dia"."""
    n, energies = anneal.problem.n, anneal.problem.energies()
    size, dims = 2**n, [[2] * n] * 2
    driver = -sum(qutip.expand_operator(qutip.sigmax(), [2] * n, i) for i in range(n))
    driver = driver.to("csr")
    offset = np.zeros(1, qutip.data.base.idxint_dtype)
    one = np.array([[1, np.exp(-4 * LAM)], [np.exp(-4 * LAM), 1]])
    # Four spins at a time through BLAS is several times faster than one NumPy pass a spin.
    blocks = [reduce(np.kron, [one] * min(4, n - i)) for i in range(0, n, 4)]

    def diagonal(t: float, state: Any) -> qutip.Qobj:
        values, s = energies * 0, min(t / DURATION, 1)
        if state is not None:
            entries = state.as_ndarray().ravel()
            ket = len(entries) == size
            w = entries.real**2 + entries.imag**2 if ket else entries[:: size + 1].real.clip(0)
            w = w / w.sum()
            for block in blocks:
                w = w.reshape(len(block), -1).T @ block
            values = s * energies - R * s * n / Q * (np.exp(Q / n * np.log(w.ravel())) - 1)
        data = qutip.data.Dia(
            (values.astype(complex)[None], offset), shape=(size, size), copy=False
        )
        return qutip.Qobj(data, dims=dims, copy=False, isherm=True)

    def summed(t: float, state: Any) -> qutip.Qobj:
        return max(1 - t / DURATION, 0) * driver + diagonal(t, state).to("csr")

    terms = summed if form == "summed" else [[driver, lambda t: max(1 - t / DURATION, 0)], diagonal]
    return qutip.QobjEvo(terms, args={"state": qutip.SESolver.StateFeedback(raw_data=True)})


def solve(H: Any, anneal: rqa.Anneal, c_ops: list, method: str, tolerance: float) -> np.ndarray:
    size = 2 ** (anneal.problem.n * (2 if c_ops else 1))
    options = {"method": method, "rtol": tolerance, "atol": tolerance / size**0.5, "nsteps": 10**6}
    state = qutip.mesolve(H, rqa.initial_state(anneal), [0, DURATION], c_ops, options=options)
    final = state.final_state
    return final.diag().real if c_ops else abs(final.full()[:, 0]) ** 2


def loosest(run: Any, exact: np.ndarray) -> float:
    """The first tolerance, in half decades, that meets the error."""
    ladder = 10.0 ** np.arange(-4, -12, -0.5)
    return next(x for x in ladder if abs(run(x) - exact).max() < ERROR)


def tuned(n: int, forms: list[str], c_ops: list) -> dict[str, Any]:
    """The fastest call of each form."""
    anneal = make(n)
    ours = rqa.hamiltonian(anneal, DURATION)
    exact = solve(ours, anneal, c_ops, "vern9", 1e-10)
    # All forms are one equation, so a tolerance found with the fastest holds for the others.
    settings = [(m, loosest(partial(solve, ours, anneal, c_ops, m), exact)) for m in METHODS]
    calls = {}
    for form in ["ours", *forms]:
        H = ours if form == "ours" else by_hand(anneal, form)
        trials = {x: partial(solve, H, anneal, c_ops, *x) for x in settings}
        found = harness.race(trials, 2 if form == "ours" else 1)
        settings.sort(key=lambda x: found[x][0])
        if form == "ours":
            calls["stock"] = trials[next(x for x in settings if x[0] != "rqa_vern7")]
        for method, tolerance in settings:
            seconds, p = found[method, tolerance]
            setting = f"{method} at {tolerance:.0e}, error {abs(p - exact).max():.1e}"
            print(f"N = {n} {form:>7}: {seconds:7.3f} s  {setting}")
        calls[form] = trials[settings[0]]
        # Later forms are slower and pay more by the evaluation, so a clear loser stays one.
        del settings[3 if form == "ours" else 2 :]
    return calls


def compare(n: int, calls: dict[str, Any], peer: str, targets: dict[str, float]) -> None:
    """Our Hamiltonian with the best of QuTiP's own integrators goes by "stock"."""
    ratios = harness.bracketed(calls[peer], {name: calls[name] for name in targets}, rounds=2)
    for name, ratio in ratios.items():
        harness.verdict(f"N = {n}, {name} against {peer}", ratio, least=targets[name])


def recorded_by_hand(
    H: Any, anneal: rqa.Anneal, times: np.ndarray, method: str, tolerance: float
) -> np.ndarray:
    """At each time the success, energy, entropy and spins; then the final probabilities."""
    n, energies, rows = anneal.problem.n, anneal.problem.energies(), []
    spins, best = 1 - 2.0 * (np.arange(2**n) >> np.arange(n)[::-1, None] & 1), energies.argmin()

    def observe(_: float, ket: qutip.Qobj) -> float:
        p = abs(ket.full()[:, 0]) ** 2
        rows.append([p[best], p @ energies, -p @ np.log(p), *spins @ p])
        return 0.0

    options = {"method": method, "rtol": tolerance, "atol": tolerance / 2 ** (n / 2)}
    options |= {"nsteps": 10**6, "store_final_state": True}
    run = qutip.sesolve(H, rqa.initial_state(anneal), times, e_ops=observe, options=options)
    return np.append(rows, abs(run.final_state.full()[:, 0]) ** 2)


def recorded(anneal: rqa.Anneal, **options: Any) -> np.ndarray:
    run = rqa.evolve(anneal, DURATION, **options)
    rows = np.column_stack([run.success, run.energy, run.entropy, run.spins])
    return np.append(rows, run.probabilities)


def accurate_settings(n: int, times: np.ndarray, starts: dict[str, float]) -> list[tuple]:
    """The seconds, error, method and loosest tolerance of each method, the fastest first.

    Our Hamiltonian and the peer's are one equation, so a tolerance found with ours holds for both.
    """
    run, found = partial(recorded_by_hand, rqa.hamiltonian(make(n), DURATION), make(n), times), []
    kept = slice(None) if len(times) > 2 else slice(-(2**n), None)
    exact = run("vern9", 1e-11)[kept]
    for method, start in starts.items():
        for tolerance in start * 10.0 ** np.arange(0, -8, -0.5):
            seconds, values = harness.timed(partial(run, method, tolerance))
            if (error := abs(values[kept] - exact).max()) < 1e-7:
                found.append((seconds, error, method, tolerance))
                break
    return sorted(found)


def defaults() -> None:
    """The call that a user types, against a peer that records as much, or only the final p."""
    anneal, times = make(16), np.linspace(0, DURATION, 101)
    call, H = partial(recorded, anneal), by_hand(anneal, "csr")
    exact = recorded_by_hand(rqa.hamiltonian(anneal, DURATION), anneal, times, "vern9", 1e-11)
    seconds, found = harness.timed(call)
    print(f"evolve: {seconds:.2f} s, error {abs(found - exact).max():.1e}")
    for label, own in (("101 times", times), ("the final p", times[::100])):
        shortlist = accurate_settings(12, own, dict.fromkeys(METHODS, 1e-5))[:3]
        settings = accurate_settings(16, own, {x[2]: 10 * x[3] for x in shortlist})
        peers = {x: partial(recorded_by_hand, H, anneal, own, *x[2:]) for x in settings}
        seconds, best = min((seconds, x) for x, (seconds, _) in harness.race(peers, 1).items())
        print(f"by hand, {label}: {seconds:.1f} s, {best[2]} at {best[3]:.0e}, error {best[1]:.1e}")
        ratio = harness.bracketed(peers[best], {"evolve": call}, rounds=1)["evolve"]
        harness.verdict(f"default evolve against the peer that records {label}", ratio, least=15)


def sesolve() -> None:
    for n in (14, 16):
        calls = tuned(n, ["csr", "summed"], [])
        compare(n, calls, "csr", {"ours": 3, "stock": 3})
        compare(n, calls, "summed", {"ours": 20, "stock": 20})


def run_split(anneal: rqa.Anneal, threads: int, atol: float) -> np.ndarray:
    options = {"atol": atol}
    return rqa.evolve(
        anneal, DURATION, method="split", times=[DURATION], options=options, threads=threads
    ).probabilities


def mesolve() -> None:
    calls = tuned(8, ["csr", "summed"], rqa.noise.dephasing(8, 0.05))
    for peer in ("csr", "summed"):
        compare(8, calls, peer, {"ours": 3, "stock": 3})


def small_systems() -> None:
    """A user's own operators on one spin 1, against `sesolve` with the list form."""
    x, _, z = qutip.jmat(1)
    start, falling = x.eigenstates()[1][2], rqa.ramp(1, 0)
    for label, schedule, H in (
        ("constant", rqa.Schedule(0, 1), 2000 * z * z),
        ("annealed", None, [[-x, lambda t: 1 - t / 2], [2000 * z * z, lambda t: t / 2]]),
        (
            "curved",
            rqa.Schedule(falling, lambda s: math.sin(s)),
            [[-x, lambda t: 1 - t / 2], [2000 * z * z, lambda t: math.sin(t / 2)]],
        ),
    ):

        def plain(tolerance: float, H: Any = H) -> np.ndarray:
            options = {"method": "vern7", "rtol": tolerance, "atol": tolerance / 100}
            options |= {"nsteps": 10**7}
            times = np.linspace(0, 2, 101)
            return qutip.sesolve(H, start, times, options=options).final_state.full()

        anneal, exact = rqa.Anneal(2000 * z * z, schedule, driver=-x), plain(1e-13)
        ours = partial(rqa.evolve, anneal, 2, initial_state=start)
        error = abs(ours().final_state.full() - exact).max()
        ladder = 10.0 ** np.arange(-6, -13, -0.5)
        equal = next(t for t in ladder if abs(plain(t) - exact).max() <= max(error, 1e-7))
        for peer, tolerance in (("at equal error", equal), ("at its defaults", 1e-6)):
            ratio = harness.bracketed(partial(plain, tolerance), {"ours": ours}, 5)["ours"]
            errors = f"errors {error:.0e} and {abs(plain(tolerance) - exact).max():.0e}"
            harness.verdict(f"{label}, against sesolve {peer} ({errors})", ratio, least=1)


def threads() -> None:
    anneal = make(20)
    calls = {k: partial(run_split, anneal, k, 1e-2) for k in (1, 2)}
    (one, _), (two, _) = harness.race(calls, 5).values()
    print(f"split at N = 20: {one:.2f} s on one thread, {two:.2f} s on two")
    harness.verdict("two threads", one / two, least=1.6)


def safeguards() -> None:
    """What the search for pulses adds to a short run with the user's own smooth functions."""
    spline = CubicSpline(np.linspace(0, 1, 9), [1, 1, 0.9, 0.8, 0.6, 0.45, 0.3, 0.17, 0])
    for label, driver in (
        ("NumPy", lambda s: np.cos(1.5 * s)),
        ("math", lambda s: math.cos(1.5 * s)),
        ("a branch", lambda s: math.cos(1.5 * s) if s < 2 else 0),
        ("a cubic spline", spline),
    ):
        for n in (4, 12):
            anneal = make(n).replace(schedule=rqa.Schedule(driver, lambda s: s * s))
            run = partial(rqa.evolve, anneal, 5, method="vern7")
            blind = mock.patch.object(Curve, "features", Features())(run)
            (searched, _), (plain, _) = harness.race({"with": run, "without": blind}, 25).values()
            harness.verdict(f"{label}, N = {n}, {plain:.2f} s", searched / plain, most=1.05)


def sparse_hamiltonian() -> None:
    """One evaluation of a user's H on 16 qubits, with the term and without."""
    n, hadamard = 16, qutip.gates.hadamard_transform()
    x, z = (
        [qutip.expand_operator(pauli, [2] * n, k).to("csr") for k in range(n)]
        for pauli in (qutip.sigmax(), qutip.sigmaz())
    )
    problem = sum(z[k] * z[k + 1] - 0.5 * x[k] * x[k + 1] for k in range(n - 1))
    for label, own in (
        ("Ising chain", -sum(x) + sum(z[k] * z[k + 1] for k in range(n - 1))),
        ("annealed XZ chain", [[-sum(x), lambda t: 1 - t], [problem, lambda t: t]]),
    ):
        plain = min(
            (qutip.QobjEvo(own).to(storage) for storage in ("csr", "dia")),
            key=lambda H: harness.timed(evaluations(H), 3)[0],
        )
        print(f"{label}, stored as {plain.dtype.__name__}")
        for view, options in (
            ("all sites", {}),
            ("every other site", {"on": range(0, n, 2)}),
            ("product form", {"approximation": "product"}),
            ("σx basis", {"basis": hadamard}),
        ):
            H = rqa.reinforce(plain, rqa.Reinforcement(R, Q, LAM, **options), 1)
            ratio = harness.bracketed(evaluations(H), {view: evaluations(plain)}, 15)[view]
            harness.verdict(f"{label}, {view}", ratio, most=1.3)


def random_ket(dims: list[int]) -> qutip.Qobj:
    entries = np.random.default_rng(0).standard_normal((math.prod(dims), 2)) @ [1, 1j]
    return qutip.Qobj(entries, dims=[dims, [1]]).unit()


def evaluations(H: qutip.QobjEvo, count: int = 20) -> Any:
    """As an integrator makes them: added to an array that it holds."""
    state = random_ket(H.dims[0]).data
    out = state.copy()

    def call() -> None:
        for _ in range(count):
            H.matmul_data(0.5, state, out)

    return call


def qutrits_by_hand(n: int, block: int) -> qutip.QobjEvo:
    """The term alone, with ``block`` sites at a time through BLAS."""
    size, dims = 3**n, qutip.core.dimensions.Dimensions([[3] * n] * 2)
    one = np.exp(-4 * LAM * (1 - np.eye(3)))
    blocks = [reduce(np.kron, [one] * min(block, n - i)) for i in range(0, n, block)]
    offset, values = np.zeros(1, qutip.data.base.idxint_dtype), np.zeros((1, size), complex)
    data = qutip.data.Dia((values, offset), shape=(size, size), copy=False)
    reused = qutip.Qobj(data, dims=dims, copy=False, isherm=True)

    def term(t: float, state: Any) -> qutip.Qobj:
        if state is not None:
            entries = state.as_ndarray().ravel()
            w = entries.real**2 + entries.imag**2
            w /= w.sum()
            for matrix in blocks:
                w = w.reshape(len(matrix), -1).T @ matrix
            w = np.log(w, out=w).ravel()
            w *= Q / n
            values.real = np.multiply(np.expm1(w, out=w), -R * n / Q, out=w)
        return reused

    return qutip.QobjEvo(term, args={"state": qutip.SESolver.StateFeedback(raw_data=True)})


def qutrits_plainly(n: int) -> qutip.QobjEvo:
    """The term alone, vectorised over the states and a site at a time."""
    size, dims, reach = 3**n, [[3] * n] * 2, np.exp(-4 * LAM)
    offset = np.zeros(1, qutip.data.base.idxint_dtype)

    def term(t: float, state: Any) -> qutip.Qobj:
        values = np.zeros(size)
        if state is not None:
            entries = state.as_ndarray().ravel()
            w = entries.real**2 + entries.imag**2
            w /= w.sum()
            for _ in range(n):  # moving each site to the end keeps NumPy's rows long
                rows = w.reshape(3, -1)
                w = ((1 - reach) * rows + reach * rows.sum(axis=0)).T.ravel()
            values = -R * n / Q * np.expm1(Q / n * np.log(w))
        data = qutip.data.Dia(
            (values.astype(complex)[None], offset), shape=(size, size), copy=False
        )
        return qutip.Qobj(data, dims=dims, copy=False, isherm=True)

    return qutip.QobjEvo(term, args={"state": qutip.SESolver.StateFeedback(raw_data=True)})


def qutrits() -> None:
    n, ket = 9, random_ket([3] * 9)
    ours = rqa.reinforce(qutip.qzero([3] * n, dtype="dia"), rqa.Reinforcement(R, Q, LAM), 1)
    print(f"ours: {harness.timed(evaluations(ours), 20)[0] / 20 * 1e6:.0f} µs")
    blocked = [qutrits_by_hand(n, block) for block in (1, 2, 3, 4, 5)]
    best = min(blocked, key=lambda H: harness.timed(evaluations(H), 10)[0])
    for label, peer in (("a site at a time", qutrits_plainly(n)), ("BLAS in place", best)):
        error = (ours.matmul(0.5, ket) - peer.matmul(0.5, ket)).norm()
        ratio = harness.bracketed(evaluations(peer), {"ours": evaluations(ours)}, 50)["ours"]
        harness.verdict(f"against NumPy, {label} (differing by {error:.0e})", ratio, least=5)


def memory() -> None:
    cnf = f"rqa.read_problem({str(harness.instances() / 'uf20-01.cnf')!r})"
    noise = "rqa.noise.depolarising(10, 0.05)"
    falling = "rqa.Reinforcement(r=rqa.ramp(0.25, 0), q=-2, lam=0.5)"
    for label, limit, call in (
        ("uf20-01, standard", 1.5, f"rqa.Anneal({cnf}), 10, method='vern7'"),
        (
            "uf20-01, reinforced",
            1.5,
            f"rqa.Anneal({cnf}, reinforcement={falling}), 10, method='vern7'",
        ),
        ("mesolve at N = 10", 2, f"make(10), 2, c_ops={noise}, times=[2], method='vern7'"),
        ("split at N = 24", 3, "make(24), 0.5, method='split', times=[0, 0.5]"),
    ):
        source = f"{SETUP}\nprint(rqa.evolve({call}).success_probability)"
        success, seconds, peak = harness.in_fresh_process(source)
        print(f"{label}: success {float(success):.6g} in {seconds:.0f} s")
        harness.verdict(f"{label}, peak GB", peak, most=limit)


if __name__ == "__main__":
    parts = [defaults, small_systems, sesolve, mesolve, threads, sparse_hamiltonian, qutrits]
    harness.main([*parts, safeguards, memory])
