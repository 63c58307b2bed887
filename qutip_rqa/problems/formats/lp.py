"""LP files without constraints, through dimod."""

import re
from typing import Any

from ..._files.text import Line
from ..._guards import checks
from ..ising import Ising
from .layouts import LP_SENSE
from .problem_file import ProblemFile

_ADVICE = "add each to the objective as a penalty, as dimod.cqm_to_bqm does"
_SECTION = r"subject\s+to|such\s+that|s\.?t\.?|bounds?|bin(ary|aries)?|gen(erals?)?|integers?|end"


def read(source: ProblemFile) -> Ising:
    dimod, lines = checks.optional("dimod", "dimod"), _statements(source)
    try:
        model = dimod.lp.loads("\n".join(x.text for x in lines) + "\n")
    except (ValueError, RuntimeError, IndexError) as error:
        raise ValueError(f"dimod cannot read it as an LP file: {error}") from None
    if model.constraints:
        raise ValueError(f"it has {len(model.constraints)} constraints; {_ADVICE}")
    fixed = {x: value for x in model.variables if (value := _fixed_value(model, x)) is not None}
    objective = model.objective
    terms: list[tuple[tuple[str, ...], float]] = [((x,), h) for x, h in objective.iter_linear()]
    terms += [((x, y), bias) for x, y, bias in objective.iter_quadratic()]
    offset, matrix = float(objective.offset), dict[tuple[Any, Any], float]()
    for names, bias in terms:
        free = [x for x in names if x not in fixed]
        for name in names:
            bias = float(bias) * fixed.get(name, 1.0)
        if free:
            matrix[free[0], free[-1]] = matrix.get((free[0], free[-1]), 0.0) + bias
        else:
            offset += bias
    source.asks_for_maximum(lines[0].text)  # dimod has negated such an objective
    return Ising.from_qubo(matrix, offset, variables=[x for x in model.variables if x not in fixed])


def _statements(source: ProblemFile) -> list[Line]:
    """Without titles and comments, and without what dimod would misread in silence."""
    lines: list[Line] = []
    for line in source.take():
        text, _, comment = line.text.partition("\\")
        has_begun = bool(lines) or re.match(LP_SENSE, text, re.I)
        source.comments.note_setting(line._replace(text=comment) if has_begun else line)
        if has_begun and text.strip():
            lines.append(line._replace(text=text.strip()))
    for line, following in zip(lines, [*lines[1:], None], strict=True):
        if re.match(r"sos\b(?!\s*:)|lazy\s+constraints|general\s+constraints", line.text, re.I):
            raise line.error(f"these are constraints; {_ADVICE}")
        if following is None and not re.search(r"(^|\s)end$", line.text, re.I):
            raise line.error("the file does not close with 'End': it is cut off")
        if following and line.text[-1] in "+-" and re.fullmatch(_SECTION, following.text, re.I):
            raise line.error("a sign has no term after it")
    return lines


def _fixed_value(model: Any, name: str) -> float | None:
    """None for a variable that may be 0 or 1."""
    low, high = float(model.lower_bound(name)), float(model.upper_bound(name))
    if low == high:
        return low
    kind = model.vartype(name).name
    if kind == "REAL" or not (-1 < low <= 0 and 1 <= high < 2):
        raise ValueError(
            f"the variable {checks.brief(name)} is {kind.lower()} from {low:g} to {high:g}, but "
            "each must be binary, an integer from 0 to 1, or fixed by its bounds"
        )
    return None
