"""Matrix product states, against TeNPy and a plain NumPy TEBD, on one core.

The peers take a rung of a ladder as one site. They record only the spins, and check nothing.
"""

import harness  # isort: skip

import functools
import itertools
import warnings

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

import qutip_rqa as rqa
from qutip_rqa.dynamics.mps._chain import Chain
from qutip_rqa.dynamics.mps.state import bond_caps

DURATION, TIMES = 5, 101
TERM = rqa.Reinforcement(rqa.ramp(0, 0.5), 0, 0.5)
SCHEMES = {"Strang": (0.5, 0.5), "McLachlan": (0.1931833275, 0.613633345, 0.1931833275)}


def strip(n: int, width: int) -> rqa.Ising:
    """A chain, or with a width of 2 a ladder."""
    random = np.random.default_rng(0)
    pairs = [(k, k + width) for k in range(n - width)] + [(k, k + 1) for k in range(0, n, 2)] * (
        width - 1
    )
    return rqa.Ising(0.3 * random.standard_normal(n), {x: random.uniform(-1, 1) for x in pairs})


class NumpyChain:
    """Right-canonical tensors with their Schmidt values, updated as Hastings does."""

    def __init__(self, count: int, d: int, cutoff: float) -> None:
        self.tensors = [np.full((1, d, 1), d**-0.5, complex) for _ in range(count)]
        self.values, self.cutoff = [np.ones(1) for _ in range(count + 1)], cutoff

    def arrays(self):
        return zip(self.values, self.tensors, strict=False)

    def rotate(self, unitaries: np.ndarray) -> None:
        self.tensors = [u @ x for u, x in zip(unitaries, self.tensors, strict=True)]

    def apply(self, k: int, phases: np.ndarray) -> None:
        left, right = self.tensors[k : k + 2]
        pair = left.reshape(-1, len(right)) @ right.reshape(len(right), -1)
        pair.reshape(len(left), *phases.shape, -1)[:] *= phases[:, :, None]
        _, values, rows = np.linalg.svd(
            np.repeat(self.values[k], len(phases))[:, None] * pair, False
        )
        kept = np.count_nonzero(np.cumsum(values[::-1] ** 2) > self.cutoff)
        norm = np.sqrt(values[:kept] @ values[:kept])
        self.values[k + 1], self.tensors[k + 1] = (
            values[:kept] / norm,
            rows[:kept].reshape(kept, len(phases), -1),
        )
        self.tensors[k] = (pair @ rows[:kept].conj().T / norm).reshape(len(left), -1, kept)


class TenpyChain:
    """It is handed its gates, so that it need not rebuild a model at every step."""

    def __init__(self, count: int, d: int, cutoff: float) -> None:
        import tenpy

        site, self.npc = tenpy.SpinSite((d - 1) / 2, conserve=None), tenpy.linalg.np_conserved
        start = [np.full(d, d**-0.5)] * count
        self.psi = tenpy.MPS.from_product_state(
            [site] * count, start, dtype=complex, unit_cell_width=count
        )
        model = tenpy.SpinChain({"L": count, "S": (d - 1) / 2, "conserve": None})
        limits = {"chi_max": 1000, "svd_min": 1e-15, "trunc_cut": cutoff**0.5}
        self.engine = tenpy.TEBDEngine(self.psi, model, {"trunc_params": limits})

    def arrays(self):
        return ((self.psi.get_SL(k), self.psi.get_B(k).to_ndarray()) for k in range(self.psi.L))

    def rotate(self, unitaries: np.ndarray) -> None:
        for k, u in enumerate(unitaries):
            operator = self.npc.Array.from_ndarray_trivial(u, labels=["p", "p*"])
            self.psi.set_B(k, self.npc.tensordot(operator, self.psi.get_B(k), ("p*", "p")))

    def apply(self, k: int, phases: np.ndarray) -> None:
        gate = np.diag(phases.ravel()).reshape(2 * phases.shape)
        gate = self.npc.Array.from_ndarray_trivial(gate, labels=["p0", "p1", "p0*", "p1*"])
        for leg in ("p0*", "p1*"):
            gate.legs[gate.get_leg_index(leg)] = gate.get_leg(leg).conj()
        self.engine.update_bond(k + 1, gate)


def tebd(
    kind: type, problem: rqa.Ising, width: int, scheme: str, steps: int, cutoff: float
) -> np.ndarray:
    count, J, outer = problem.n // width, problem.J.toarray(), SCHEMES[scheme]
    z = np.array(list(itertools.product((1, -1), repeat=width)))
    blocks = J.reshape(count, width, count, width)
    within = np.einsum("kakb,ia,ib->ki", blocks, z, z)
    between = [z @ blocks[k, :, k + 1] @ z.T for k in range(count - 1)]
    chain, h = kind(count, 2**width, cutoff), DURATION / (TIMES - 1) / steps
    phases, found, t = np.ones((count, 2**width)), [np.zeros(problem.n)], 0.0

    def spins() -> np.ndarray:
        return (
            np.array([(s * s) @ (x.real**2 + x.imag**2).sum(axis=2) for s, x in chain.arrays()]) @ z
        ).ravel()

    for step in range(1, steps * (TIMES - 1) + 1):
        for stage, fraction in enumerate(outer):
            angle = fraction * h * (1 - (t + fraction * h / 2) / DURATION)
            turn = np.array(
                [[np.cos(angle), 1j * np.sin(angle)], [1j * np.sin(angle), np.cos(angle)]]
            )
            chain.rotate(functools.reduce(np.kron, [turn] * width) * phases[:, None])
            t, phases = t + fraction * h, np.ones_like(phases)
            if stage < len(outer) - 1:
                angle = h / (len(outer) - 1) * t / DURATION
                fields = problem.h - 0.5 * np.arctanh(spins() * np.tanh(1))
                phases = np.exp(-1j * angle * (within + fields.reshape(count, width) @ z.T))
                for k, energies in enumerate(between):
                    chain.apply(k, np.exp(-1j * angle * energies))
        if step % steps == 0:
            found.append(spins())
    return np.array(found)


def against_peers(n: int, width: int) -> None:
    """The peers get the fewest steps, and then the largest cutoff, that match our error."""
    problem = strip(n, width)
    anneal = rqa.Anneal(problem, None, TERM)
    exact = rqa.evolve_mps(anneal, DURATION, tolerance=1e-6, cutoff=1e-11, max_bond=128).spins
    ours, result = harness.timed(functools.partial(rqa.evolve_mps, anneal, DURATION), 2)
    error = abs(result.spins - exact).max()
    final = harness.timed(functools.partial(rqa.evolve_mps, anneal, DURATION, times=[DURATION]))[0]
    print(f"ours: {ours:.2f} s, with an error of {error:.1e}; {final:.2f} s for the end alone")
    for allowed in (error, 1e-4):
        plans = [("McLachlan", 2), ("McLachlan", 3)]  # fewer steps cannot reach our error
        plans = [("McLachlan", 1), ("Strang", 3)] * int(allowed > error) + plans
        for (scheme, steps), cutoff in itertools.product(plans, (1e-10, 1e-12, 1e-14)):
            given = problem, width, scheme, steps, cutoff
            time, spins = cached_tebd(*given)
            if (found := abs(spins - exact).max()) <= allowed:
                break
        print(f"NumPy, {scheme} × {steps}, cutoff {cutoff:g}: {time:.1f} s, error {found:.1e}")
        harness.verdict(f"over NumPy at an error of {allowed:.0e}", time / ours, least=2)
        if allowed == error:
            short = strip(20, width)  # its time is the same for each bond, and long
            time, _ = harness.timed(functools.partial(tebd, TenpyChain, short, *given[1:]))
            time *= (n - width) / (20 - width)
            print(f"TeNPy, scaled from 20 spins: {time:.0f} s")
            harness.verdict("over TeNPy", time / ours, least=10)


@functools.cache
def cached_tebd(*given: object) -> tuple[float, np.ndarray]:
    return harness.timed(functools.partial(tebd, NumpyChain, *given))


def chain() -> None:
    against_peers(200, 1)


def ladder() -> None:
    against_peers(100, 2)


def scaling() -> None:
    empty = harness.in_fresh_process("")[2]
    for n in (100, 300, 1000):
        source = (
            "import numpy as np, time; r = np.random.default_rng(0); k = r.permutation(%d)\n"
            "J = dict(zip(zip(k, k[1:]), r.uniform(-1, 1, len(k))))\n"
            "term = rqa.Reinforcement(rqa.ramp(0, 0.5), 0, 0.5); start = time.time()\n"
            "rqa.evolve_mps(rqa.Anneal(rqa.Ising(0.3 * r.normal(size=len(k)), J), None, term), 5)\n"
            "print(f'{time.time() - start:.2f}')"
        )
        printed, _, peak = harness.in_fresh_process(source % n)
        print(f"=> a shuffled chain of {n}: {printed} s, {1000 * (peak - empty):.0f} MB more")


def other_q() -> None:
    for q in (0, 2, -2):
        anneal = rqa.Anneal(strip(100, 1), None, rqa.Reinforcement(TERM.r, q, 0.5))
        time, result = harness.timed(functools.partial(rqa.evolve_mps, anneal, DURATION))
        print(f"=> 100 spins at q = {q}: {time:.1f} s, bond {result.bond_dimensions.max()}")


def factorisations() -> None:
    """Of a cut with 2χ rows whose spectrum falls to 1e-10 at χ, in LAPACK's own routines."""
    random = np.random.default_rng(0)
    for bond in (16, 64, 256):
        shape = 2 * bond, 2 * bond
        left, right = (linalg.qr(random.standard_normal((*shape, 2)) @ [1, 1j])[0] for _ in "lr")
        matrix = np.asfortranarray(left * 1e-5 ** (np.arange(2 * bond) / bond) @ right)
        density = np.asfortranarray(matrix @ matrix.conj().T)

        def cholesky(density: np.ndarray = density) -> None:
            factor, _, rank, _ = linalg.lapack.zpstrf(density, 1e-11, lower=True)
            linalg.qr(factor[:, :rank], mode="economic", check_finite=False)

        calls = {
            "SVD": functools.partial(linalg.lapack.zgesdd, matrix),
            "eigenvectors": functools.partial(linalg.lapack.zheevd, density),
            "pivoted QR": functools.partial(linalg.qr, matrix, pivoting=True, check_finite=False),
            "pivoted Cholesky": cholesky,
        }
        times = {name: x for name, (x, _) in harness.race(calls, 5).items()}
        print(
            f"=> bond {bond}:", ", ".join(f"{k} {times['SVD'] / x:.1f}×" for k, x in times.items())
        )


def threads() -> None:
    call = functools.partial(rqa.evolve_mps, rqa.Anneal(strip(200, 1), None, TERM), DURATION)
    calls = {k: functools.partial(call, threads=k) for k in (1, 2)}
    (one, _), (two, _) = harness.race(calls, 3).values()
    print(f"=> a chain of 200: two threads are {one / two:.2f}× as fast as one")
    for bond in (64, 192):  # one operator on a random state, since a whole run takes too long
        caps, random = bond_caps(20, bond), np.random.default_rng(0)
        chain, widths = Chain(caps, 2), np.array([1, *[2] * 19, 1])
        chain.bonds[:] = caps
        for k in range(20):
            columns = linalg.qr(random.normal(size=(2 * caps[k], caps[k + 1])), mode="economic")[0]
            chain.tensor(k)[:] = columns.reshape(caps[k], 2, -1)
        operator = np.exp(1j * random.normal(size=(20, 2, 2, 2)))
        given = operator, widths, 0, np.empty((20, 2, 2), complex), np.zeros((21, 2))
        times = []
        for count in (1, 2):
            with threadpool_limits(count):
                times.append(harness.timed(functools.partial(chain.apply, *given), 3)[0])
        print(f"=> bond {bond}: two threads of BLAS are {times[0] / times[1]:.2f}× as fast as one")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # TeNPy's advice
    harness.main([chain, ladder, scaling, other_q, factorisations, threads], "physics-tenpy")
