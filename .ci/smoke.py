"""Run from outside the checkout, against an installation without extras."""

from pathlib import Path

import qutip_rqa as rqa

package = Path(rqa.__file__).parent
assert "site-packages" in package.parts and (package / "py.typed").exists()
anneal = rqa.Anneal(rqa.Search(0.1), reinforcement=rqa.Reinforcement(r=-1, q=0.01))
assert abs(rqa.evolve(anneal, 2).success_probability - 0.2527940) < 1e-6
assert rqa.pimc(rqa.Anneal(rqa.PSpin(50, 2)), seed=1).best_energy == -50
print(f"qutip-rqa {rqa.__version__} runs")
