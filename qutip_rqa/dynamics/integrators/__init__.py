"""The table of integrators, and the one place that chooses among them."""

from ..._guards import checks, memory
from ..equations import Equation
from ..model.options import Options
from . import runge_kutta
from .base import Integrator
from .diagonalisation import Diagonalisation
from .implicit import Implicit
from .multirate import Multirate
from .splitting import Split

# Where the user names no method, the first that `is_fastest` is used.
INTEGRATORS: list[Integrator] = [
    Split(),
    Diagonalisation(),
    runge_kutta.FusedVerner(),
    Multirate(),
    Implicit(),
    *runge_kutta.OF_QUTIP,
]


def choose(equation: Equation, options: Options) -> Integrator:
    """The user's method or the fastest, once it is known to fit the run and the memory."""
    named = {integrator.name: integrator for integrator in INTEGRATORS}
    checks.choice("method", options.method, (None, *named))
    # "vern7" is also the name by which any equation's default can be asked for.
    name = equation.default_method if options.method == "vern7" else options.method
    default = named[equation.default_method]
    integrator = named[name] if name else _fastest(equation, options) or default
    size, task, advice = integrator.memory(equation)
    if size > memory.limit() and (others := _able(equation)):
        advice = f"method={others[0].name!r} would fit. {advice}"
    memory.require(size, task, advice)
    if reason := integrator.refusal(equation):
        able = ", ".join(repr(x.name) for x in _able(equation))
        raise ValueError(
            f"method={integrator.name!r} cannot step this run, which {reason}. Use {able}."
        )
    if options.threads > 1 and not integrator.takes_threads(equation):
        raise ValueError(
            f"threads > 1 needs method='split' or a sum of Pauli strings, got {integrator.name!r}"
        )
    if options.of_qutip and not integrator.takes_qutip_options:
        raise ValueError(
            f"unknown options for method {integrator.name!r}: {sorted(options.of_qutip)}; it takes "
            "atol, rtol, max_step and nsteps"
        )
    return integrator


def _is_able(integrator: Integrator, equation: Equation) -> bool:
    """The memory comes first, since a refusal may need to look at the operators."""
    return integrator.memory(equation).size <= memory.limit() and not integrator.refusal(equation)


def _able(equation: Equation) -> list[Integrator]:
    return [x for x in INTEGRATORS if _is_able(x, equation)]


def _fastest(equation: Equation, options: Options) -> Integrator | None:
    is_for_qutip = options.of_qutip or options.rtol is not None
    able = (x for x in INTEGRATORS if _is_able(x, equation))
    if options.threads > 1:
        threaded = [x for x in able if x.takes_threads(equation)]
        return next(
            (x for x in threaded if x.is_fastest(equation)), threaded[0] if threaded else None
        )
    return None if is_for_qutip else next((x for x in able if x.is_fastest(equation)), None)
