"""LP files whose objective is quadratic in 0/1 variables, and which have no constraints."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._files.text import Line
from ..._guards.checks import brief
from ..ising import Ising
from .lp_sections import Section, Token, sections
from .problem_file import ProblemFile

_ADVICE = "add each to the objective as a penalty, as dimod.cqm_to_bqm does"
_INFINITY = ("inf", "infinity")
Terms = list[tuple[float, tuple[str, ...]]]


@dataclass
class _Variable:
    line: Line  # where it first stands
    kind: str = "real"
    low: float = 0.0
    high: float = math.inf
    least: float = -math.inf  # these two come from constraints, which the bounds do not replace
    most: float = math.inf

    def fixed_value(self, name: str) -> float | None:
        """None for a variable that may be 0 or 1."""
        low, high = max(self.low, self.least), min(self.high, self.most)
        if self.kind == "binary":
            low, high = max(low, 0), min(high, 1)
        if self.kind != "real":
            low, high = float(np.ceil(low)), float(np.floor(high))
        if low == high and math.isfinite(low):
            return low
        if self.kind == "real" or (low, high) != (0, 1):
            raise self.line.error(
                f"the variable {brief(name)} is {self.kind} from {low + 0:g} to {high:g}, but "
                "each must be binary, an integer from 0 to 1, or fixed by its bounds"
            )
        return None


class _Variables(dict[str, _Variable]):
    def named(self, token: Token) -> _Variable:
        return self.setdefault(token.text, _Variable(token.line))


def read(source: ProblemFile) -> Ising:
    objective, *others = sections(source)
    variables, numbers = _Variables(), [x for x in objective.tokens if x.kind == "number"]
    objective.skip_label()
    terms = _expression(objective, variables)
    if objective:
        raise objective.tokens[0].unexpected("+ or - and another term")
    for section in others:
        _read_section(section, variables)
    for number in numbers:
        if (exponent := re.search("[eE].*", number.text)) and exponent[0] in variables:
            raise number.line.error(
                f"{brief(number.text)} is ambiguous, since {brief(exponent[0])} is also a "
                "variable; put a blank between a coefficient and its variable"
            )
    values = {name: variable.fixed_value(name) for name, variable in variables.items()}
    fixed = {name: value for name, value in values.items() if value is not None}
    offset, matrix = 0.0, defaultdict[Any, float](float)
    for coefficient, names in terms:
        coefficient *= math.prod(fixed.get(name, 1.0) for name in names)
        if free := [name for name in names if name not in fixed]:
            matrix[free[0], free[-1]] += coefficient
        else:
            offset += coefficient
    problem = Ising.from_qubo(matrix, offset, variables=[x for x in values if x not in fixed])
    return problem._negated() if source.asks_for_maximum(objective.keyword.text) else problem


def _read_section(section: Section, variables: _Variables) -> None:
    kind = section.keyword.kind
    section.accept(":")
    if section and kind in ("special", "semicontinuous"):
        raise section.keyword.line.error(f"these are constraints; {_ADVICE}")
    count = sum(token.kind == "relation" for token in section.tokens)
    while section:
        if kind == "constraints":
            _constraint(section, variables, count)
        elif kind == "bounds":
            _bound(section, variables)
        elif (variable := variables.named(section.expect("a name", "name"))).kind != "binary":
            variable.kind = kind


def _expression(section: Section, variables: _Variables, *, is_quadratic: bool = False) -> Terms:
    terms: Terms = []
    sign = section.sign()
    if not sign and (not section or section.tokens[0].text == "]"):
        return terms
    while True:
        if not is_quadratic and section.accept("["):
            inner = _expression(section, variables, is_quadratic=True)
            section.expect("+, - or ]", "]")
            section.expect("'/ 2', which follows the brackets of an objective,", "/")
            if _number(section.expect("2", "number")) != 2:
                raise section.last.unexpected("'/ 2' after the brackets")
            terms += [((sign or 1) * value / 2, names) for value, names in inner]
        else:
            value, names = _term(section, variables, is_quadratic)
            terms.append(((sign or 1) * value, names))
        if not (sign := section.sign()):
            return terms


def _term(
    section: Section, variables: _Variables, is_quadratic: bool
) -> tuple[float, tuple[str, ...]]:
    value, token = 1.0, section.expect("a term", "number", "name")
    if token.kind == "number":
        value = _number(token)
        is_product = section.accept("*") or is_quadratic
        name = section.expect("a name", "name") if is_product else section.accept("name")
        if name is None:
            return value, ()
        token = name
    if token.text.lower() in (*_INFINITY, "nan"):
        raise token.unexpected("a finite number or a name")
    factors = [token]
    if is_quadratic and section.expect("* or ^ inside the brackets", "*", "^").text == "*":
        factors.append(section.expect("a name", "name"))
    elif is_quadratic:
        if _number(section.expect("2", "number")) != 2:
            raise section.last.unexpected("the power 2")
        factors.append(token)
    for factor in factors:
        variables.named(factor)
    return value, tuple(x.text for x in factors)


def _constraint(section: Section, variables: _Variables, count: int) -> None:
    """One on a single variable is a bound. Pyomo fixes the variable of its constant in this way."""
    section.skip_label()
    refusal = section.last.line.error(f"it has {max(count, 1)} constraints; {_ADVICE}")
    sign, number = section.sign() or 1, section.accept("number")
    name, relation = section.accept("name"), section.accept("relation")
    coefficient = sign * (_number(number) if number else 1.0)
    if not (name and relation and coefficient):
        raise refusal
    limit, variable = _limit(section) / coefficient, variables.named(name)
    if section and section.tokens[0].line is section.last.line and section.tokens[0].kind != "name":
        raise refusal
    is_upper, is_lower = _sides(relation, is_reversed=coefficient < 0)
    variable.most = min(variable.most, limit if is_upper else math.inf)
    variable.least = max(variable.least, limit if is_lower else -math.inf)


def _bound(section: Section, variables: _Variables) -> None:
    limits = []
    if section.tokens[0].kind != "name" or section.tokens[0].text.lower() in _INFINITY:
        limit = _limit(section)
        limits.append((limit, _sides(section.expect("<=, >= or =", "relation"), is_reversed=True)))
    variable = variables.named(section.expect("a name", "name"))
    if not limits and section and section.tokens[0].text.lower() == "free":
        section.accept("name")
        variable.low, variable.high = -math.inf, math.inf
    elif (
        relation := section.accept("relation") if limits else section.expect("a bound", "relation")
    ):
        limits.append((_limit(section), _sides(relation, is_reversed=False)))
    for limit, (is_upper, is_lower) in limits:
        variable.high = limit if is_upper else variable.high
        variable.low = limit if is_lower else variable.low


def _sides(relation: Token, *, is_reversed: bool) -> tuple[bool, bool]:
    """Whether it limits the variable from above, and whether from below."""
    sides = ">" not in relation.text, "<" not in relation.text
    return sides[::-1] if is_reversed else sides


def _limit(section: Section) -> float:
    sign, token = section.sign() or 1, section.expect("a number", "number", "name")
    if token.kind == "name" and token.text.lower() not in _INFINITY:
        raise token.line.error(
            f"expected a number, got {brief(token.text)}. For constraints, {_ADVICE}"
        )
    return sign * float(token.text)


def _number(token: Token) -> float:
    return token.line.real(token.text, "a coefficient")
