"""Table I, beside standard quantum and simulated annealing with as many attempts."""

import perceptrons
from common import Run, rate

# (λ, δr): the paper's success rates at Γ = 1 and 2
PAPER = {
    (0.5, 0.005): (0.19, 0.20),
    (0.5, 0.003): (0.14, 0.12),
    (0.5, 0.007): (0.19, 0.18),
    (0.3, 0.005): (0.08, 0.06),
    (0.7, 0.005): (0.19, 0.19),
}


def main(run: Run) -> None:
    problems = perceptrons.instances(run.count(quick=40, full=1000))
    terms = {str(key): perceptrons.reinforcement(-4, *key) for key in PAPER}
    data = perceptrons.reinforced(
        run, problems, {"gamma": [1, 2], "reinforcement": terms}, beta=200
    )
    plain = perceptrons.standard(run, problems, {"gamma": [1, 2]}, beta=200)
    run.say(f"{len(problems)} instances")
    for gamma in (1, 2):
        for key, published in PAPER.items():
            point = data.sel(gamma=gamma, reinforcement=str(key))
            run.say(f"Γ = {gamma}, (λ, δr) = {key}: {rate(point)}; paper {published[gamma - 1]}")
        run.say(f"Γ = {gamma}, standard: {rate(plain.sel(gamma=gamma))}")
    few = problems[: len(problems) // 16]
    run.say(f"simulated, 16 runs on {len(few)} instances: {rate(perceptrons.classical(run, few))}")
