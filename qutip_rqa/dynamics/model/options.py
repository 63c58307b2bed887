"""The user's choices of how to step and what to keep, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..._guards import checks


@dataclass(frozen=True)
class Recording:
    store_states: bool = False
    store_spread: bool = False
    store_controls: bool | None = None  # by default, those of a user's law if they are not many
    progress_bar: object = False
    progress_kwargs: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Options:
    """Every method takes the named options, and ``of_qutip`` is whatever else was given."""

    method: str | None
    threads: int
    recording: Recording
    of_qutip: dict[str, object]
    atol: float | None
    rtol: float | None
    max_step: float
    nsteps: int | None


def checked_options(
    method: str | None, given: Mapping[str, object] | None, threads: int, progress_bar: object
) -> Options:
    if given is not None:
        checks.instance("options", given, Mapping)
    rest = dict(given or {})
    inner = rest.pop("method", None)
    if method and inner and method != inner:
        raise ValueError(f"method={method!r} disagrees with options['method'] = {inner!r}")
    if not isinstance(name := method or inner or None, str | None):
        raise ValueError(f"method must be the name of a method, got {checks.brief(name)}")

    def number(key: str, least: float = 0, most: float = 1e308) -> float | None:
        name = f"options[{key!r}]"
        return checks.real(name, rest.pop(key), least=least, most=most) if key in rest else None

    rest |= {key: number(key) for key in ("first_step", "min_step") if key in rest}
    rest.pop("store_final_state", None)
    if not isinstance(keywords := rest.pop("progress_kwargs", None) or {}, Mapping):
        raise TypeError(f"options['progress_kwargs'] must be a dict, got {checks.brief(keywords)}")
    states, spread = (bool(rest.pop(key, False)) for key in ("store_states", "store_spread"))
    controls = None if (stores := rest.pop("store_controls", None)) is None else bool(stores)
    recording = Recording(
        states, spread, controls, rest.pop("progress_bar", progress_bar), keywords
    )
    atol, rtol, max_step = number("atol", 1e-300), number("rtol"), number("max_step") or 0.0
    nsteps = int(number("nsteps", 1, 2e9) or 0) or None
    threads = checks.integer("threads", threads, most=1024)
    return Options(name, threads, recording, rest, atol, rtol, max_step, nsteps)
