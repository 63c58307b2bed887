"""The mean-field transition of the p = 3 model, as q and the rises of r and λ vary."""

from common import Run

import qutip_rqa as rqa


def rising(q: float = -4, r: float = 1, lam: float = 50) -> rqa.Reinforcement:
    return rqa.Reinforcement(rqa.ramp(0, r), q, rqa.ramp(0, lam))


PANELS = {
    "r = s, λ = 50 s": {"none": None} | {f"q = {q}": rising(q) for q in (4, 2, 0, -2, -4)},
    "q = −4, λ = 50 s": {f"r = {r} s": rising(r=r) for r in (0.1, 0.5, 1, 2)},
    "q = −4, r = s": {f"λ = {lam} s": rising(lam=lam) for lam in (1, 5, 10, 50)},
}


def main(run: Run) -> None:
    for ax, (title, terms) in zip(run.axes(1, 3), PANELS.items(), strict=True):
        for label, term in terms.items():
            result = rqa.mean_field(rqa.Anneal(rqa.PSpin(1, 3), reinforcement=term))
            result.plot(ax, label=label)
            run.say(f"{title}; {label}: s = {result.transition:.5f}, jump {result.jump:.3f}")
        ax.set_title(title)
        ax.legend(frameon=False, fontsize="small", loc="lower right")
