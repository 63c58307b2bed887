"""Beyond the paper: Table I's instances and attempts with the hinge cost, and a larger size.

The settings were chosen on other instances, those with seeds from 5000.
"""

import perceptrons
from common import Run, rate

import qutip_rqa as rqa


def main(run: Run) -> None:
    problems = perceptrons.instances(run.count(quick=40, full=1000), "hinge")
    term = rqa.Reinforcement(rqa.ramp(0.07, 0.17), q=-4, lam=2)
    run.say(f"{len(problems)} instances")
    data = perceptrons.reinforced(run, problems, {}, reinforcement=term, beta=110)
    run.say(f"reinforced: {rate(data)}")
    plain = perceptrons.standard(run, problems, {}, gamma=0.4, beta=200)
    run.say(f"standard: {rate(plain)}")
    few = problems[: len(problems) // 8]
    classical = perceptrons.classical(run, few, beta=rqa.ramp(1.5, 2.5))
    run.say(f"simulated, 16 runs on {len(few)} instances: {rate(classical)}")
    alike = (x.success[: len(few)].mean() for x in (data, plain))
    run.say("on those: reinforced {:.3f}, standard {:.3f}".format(*alike))

    large = rqa.Perceptron.random(2001, 1400, seed=0, cost="hinge")
    term = rqa.Reinforcement(rqa.ramp(0, 2), q=-4, lam=0.7)
    anneal = rqa.Anneal(large, rqa.Schedule.constant(), term)
    result = rqa.pimc(anneal, beta=48, slices=64, sweeps=30, target=0, seed=0)
    errors = (large.patterns @ result.best_spins.astype(int) * large.targets < 0).sum()
    run.say(f"N = 2001, M = 1400: {errors} errors after {result.run_time:.1f} s")
