"""The compiled splitting loop and its adjoint, against JAX and SciPy."""

import harness  # isort: skip

import functools
import math
import os

import numpy as np
from scipy.integrate import solve_ivp

import qutip_rqa as rqa

ERROR, DURATION, Q = 1e-6, 5.0, -2.0
VALUES = {
    "A": [1, 1, 1, 1, 1, 0.62, 1, 0.84, 0.19],
    "B": [0.18, 0.81, 0.32, 0.51, 1, 1, 1, 1, 1],
    "r": [-0.49, -1, 0.2, 0.91, 0.38, -0.16, 0.91, 1, 1],
    "lam": [0.98, 0.98, 0.47, 0.14, 0.18, 0.42, 0.46, 0.8, 0.98],
}
# Blanes and Moan's method, as in the package.
_A = [0.0502627644003922, 0.413514300428344, 0.0450798897943977, -0.188054853819569]
_A += [0.54196067845078]
_B = [0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175]
OUTER = np.array([*_A, 1 - 2 * sum(_A), *_A[::-1]])
INNER = np.array([*_B, 0.5 - sum(_B), 0.5 - sum(_B), *_B[::-1]])


def tuned(problem: rqa.Problem, form: str = "exact") -> rqa.Anneal:
    A, B, r, lam = map(rqa.piecewise, VALUES.values())
    return rqa.Anneal(problem, rqa.Schedule(A, B), rqa.Reinforcement(r, Q, lam, approximation=form))


def loosest(run, settings, exact):
    """The first setting that keeps every probability within the error, as do the next two."""
    passed = []
    for setting in settings:
        passed = [*passed, setting] if abs(run(setting) - exact).max() <= ERROR else []
        if len(passed) == 3:
            return passed[0]
    raise RuntimeError("no setting was accurate enough")


def cost() -> None:
    """Both at their defaults, which are the same; the gradient also checks its own error."""
    cases = [(n, "exact", False) for n in (4, 8, 12, 16)] + [(12, "product", False)]
    for n, form, noisy in [*cases, (4, "exact", True), (7, "exact", True)]:
        problems = [rqa.Ising.random(n, seed) for seed in range(2 if n > 12 or noisy else 16)]
        given = {"problems": problems, "check_sensitivity": False, "initial_state": "driver"}
        given["c_ops"] = rqa.noise.dephasing(n, 0.02) if noisy else None
        call = tuned(problems[0], form), DURATION
        run = {"run": functools.partial(rqa.scores, *call, **given)}
        ratio = harness.bracketed(functools.partial(rqa.gradient, *call, **given), run, 3)["run"]
        harness.verdict(f"N = {n}, {form}{', noisy' * noisy}: gradient over run", ratio, most=4)


def stages(steps: int) -> np.ndarray:
    """The angle before each phase, the phase's length, and B, r and the reach then."""
    step = DURATION / steps
    starts = step * np.arange(steps)[:, None]
    ends = starts + step * np.cumsum(OUTER)

    def at(name, t):
        return np.interp(t / DURATION, np.linspace(0, 1, 9), VALUES[name])

    turns = step * OUTER * at("A", ends - step * OUTER / 2)
    turns[1:, 0] += turns[:-1, -1]
    t = ends[:, :-1]
    columns = turns[:, :-1], step * INNER + 0 * t, at("B", t), at("r", t), np.exp(-4 * at("lam", t))
    return np.vstack([np.stack(columns, axis=-1).reshape(-1, 5), [turns[-1, -1], 0, 0, 0, 1]])


def in_jax(n: int, group: int):
    """Takes ``group`` spins at a time, in real arithmetic, with the instances on the last axis."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def on_every_spin(matrix, values):
        shape, power = values.shape, functools.reduce(jnp.kron, [matrix] * group)
        for k in range(0, n, group):
            x = values.reshape(1 << k, 1 << group, -1)
            if group == 1:
                values = jnp.stack([row[0] * x[:, 0] + row[1] * x[:, 1] for row in matrix], axis=1)
            else:
                values = power @ x
        return values.reshape(shape)

    @jax.jit
    def run(table, energies, start):
        def stage(state, row):
            angle, length, B, r, reach = row
            c, s = jnp.cos(angle), jnp.sin(angle)
            state = on_every_spin(jnp.array([[c, s], [-s, c]]), state)
            re, im = state[:, 0], state[:, 1]
            window = on_every_spin(jnp.array([[1, reach], [reach, 1]]), re * re + im * im)
            phase = length * (B * energies - r * (jnp.exp(Q / n * jnp.log(window)) - 1) * n / Q)
            c, s = jnp.cos(phase), jnp.sin(phase)
            return jnp.stack([c * re + s * im, c * im - s * re], axis=1), None

        return (jax.lax.scan(stage, start, table)[0] ** 2).sum(axis=1)

    return run


def batch() -> None:
    """JAX gets its energies and its table of stages beforehand, and is timed once compiled."""
    os.sched_setaffinity(0, {min(cores := os.sched_getaffinity(0))})
    n, problems = 8, [rqa.Ising.random(8, seed) for seed in range(64)]
    anneal, energies = tuned(problems[0]), np.array([x.energies() for x in problems]).T.copy()
    ket = 1j ** np.array([k.bit_count() for k in range(1 << n)]) / 2 ** (n / 2)
    start = np.repeat(np.stack([ket.real, ket.imag], axis=1)[..., None], 64, axis=-1)
    solutions = energies.argmin(axis=0), np.arange(64)

    def ours(atol):
        given = {"problems": problems, "options": {"atol": atol}, "check_sensitivity": False}
        return rqa.scores(anneal, DURATION, initial_state="driver", **given)

    def theirs(run, table):
        return np.asarray(run(table, energies, start))[solutions]

    exact, forms = ours(1e-10), {group: in_jax(n, group) for group in (1, 2, 4, 8)}
    atol = loosest(ours, 10 ** -np.arange(1, 9, 0.25), exact)
    steps = loosest(lambda k: theirs(forms[4], stages(k)), range(8, 400, 8), exact)
    calls = {k: functools.partial(theirs, run, stages(steps)) for k, run in forms.items()}
    times = {group: seconds for group, (seconds, _) in harness.race(calls, 3).items()}
    print(
        f"atol {atol:.1g}: {harness.timed(lambda: ours(atol), 5)[0]:.3f} s; {steps} steps in JAX:"
    )
    print(", ".join(f"{seconds:.3f} s with {k} spins at a time" for k, seconds in times.items()))
    ratios = harness.bracketed(calls[min(times, key=times.get)], {"ours": lambda: ours(atol)}, 10)
    harness.verdict("JAX over ours", ratios["ours"], least=5)
    os.sched_setaffinity(0, cores)


def threads() -> None:
    for n, count in ((8, 64), (12, 8)):
        problems = [rqa.Ising.random(n, seed) for seed in range(count)]
        call = functools.partial(
            rqa.gradient, tuned(problems[0]), DURATION, problems=problems, initial_state="driver"
        )
        ratio = harness.bracketed(call, {"two": functools.partial(call, threads=2)}, 2)["two"]
        print(f"gradients at N = {n}: two threads are {ratio:.2f} times as fast as one")


def dwave() -> None:
    """100 ns against SciPy, and then 20 µs alone."""
    schedule = rqa.Schedule.from_csv(next(harness.instances().glob("*Advantage_system4.1*.csv")))
    problem = rqa.Ising([0.3, -0.5, 0.2], {(0, 1): -1, (1, 2): 0.6, (0, 2): 0.25})
    anneal = rqa.Anneal(problem, schedule, rqa.Reinforcement(rqa.ramp(0, 3), Q, 0.5))
    distance = np.array([[(a ^ b).bit_count() for a in range(8)] for b in range(8)])
    flips, window, energies = (distance == 1) + 0j, np.exp(-2.0 * distance), problem.energies()
    s, A, B, duration = schedule.driver.s, schedule.driver.values, schedule.problem.values, 100

    def derivative(t, ket):
        x = t / duration
        entropy = ((window @ (ket * ket.conj()).real) ** (Q / 3) - 1) * (-9 * x / Q)
        diagonal = np.interp(x, s, B) * energies + entropy
        return 1j * (np.interp(x, s, A) * (flips @ ket) - diagonal * ket)

    def theirs(rtol):
        start = np.full(8, 1 / math.sqrt(8), complex)
        options = {"rtol": rtol, "atol": rtol / 10, "t_eval": [duration]}
        p = abs(solve_ivp(derivative, (0, duration), start, "DOP853", **options).y[:, -1]) ** 2
        return p / p.sum()

    def ours(duration=duration, **more):
        return rqa.evolve(anneal, duration, **more).probabilities

    exact = theirs(1e-12)
    rtol = loosest(theirs, 10.0 ** -np.arange(3, 12), exact)
    print(f"SciPy at rtol {rtol:.0e}; our defaults are wrong by {abs(ours() - exact).max():.1g}")
    atol = loosest(
        lambda x: ours(method="split", options={"atol": x}), np.logspace(0, -8, 9), exact
    )
    tuned_call = {"method": "split", "options": {"atol": atol}, "check_sensitivity": False}
    calls = {"equal error": lambda: ours(times=[duration], **tuned_call), "our defaults": ours}
    for name, ratio in harness.bracketed(lambda: theirs(rtol), calls, 3).items():
        harness.verdict(f"SciPy over ours, at {name}", ratio, least=30)
    print(f"20 µs at our defaults: {harness.timed(lambda: ours(20000))[0]:.1f} s")


def memory() -> None:
    _, seconds, peak = harness.in_fresh_process(
        "term = rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5)\n"
        "rqa.gradient(rqa.Anneal(rqa.Ising.random(20, 0), reinforcement=term), 2)"
    )
    harness.verdict(f"a gradient at 20 spins ({seconds:.0f} s), GB", peak, most=1)


if __name__ == "__main__":
    harness.main([cost, batch, threads, dwave, memory], "scipy", "jax")
