"""From the descriptions of an anneal's feedback to the laws that a run evaluates."""

from collections.abc import Callable, Sequence

from .custom import CustomTerm, DiagonalLaw
from .custom_laws import OperatorLaw, ProbabilityLaw
from .description import Reinforcement, Sources
from .frames import Frame, OperatorFrame
from .law import Law
from .terms import FeedbackTerm, label_of


def laws_of(
    terms: Sequence[FeedbackTerm],
    frames: Sequence[Frame],
    duration: float,
    solver: str,
    sources: Sources,
    entropy_law: Callable[[int, Reinforcement], Law],
) -> list[Law]:
    """``entropy_law`` makes the law of the `Reinforcement` at an index."""
    laws = []
    for k, (term, frame) in enumerate(zip(terms, frames, strict=True)):
        if isinstance(term, Reinforcement):
            laws.append(entropy_law(k, term))
            continue
        assert isinstance(term, CustomTerm)
        term._require_source(solver, sources)
        if isinstance(term, DiagonalLaw):
            laws.append(ProbabilityLaw(term, frame, duration, label_of(terms, k)))
            continue
        assert isinstance(frame, OperatorFrame)
        if term.source._is_random and frame.observes_coherences:
            raise ValueError(
                "Shots measures σz, so every operator in observe must be diagonal. "
                "State(interval=...) samples any operator, without the noise of measurement"
            )
        laws.append(OperatorLaw(term, frame, duration, label_of(terms, k)))
    return laws
