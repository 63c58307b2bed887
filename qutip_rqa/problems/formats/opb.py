"""The objective of a pseudo-Boolean competition file, such as `min: +2 x1 ~x2 -1 x3 ;`."""

import itertools
import re
from collections import defaultdict

from ..._files.text import Line, is_number
from ..._guards.checks import brief
from ..base import MAX_VARIABLES
from ..polynomial import Polynomial, require_room_for_spins
from .problem_file import ProblemFile

_LITERAL = re.compile(r"(~?)x(\d{1,9})", re.I)
_NO_CONSTRAINTS = "constraints cannot be read; add each to the objective as a penalty"
_LIKE_A_CONSTRAINT = re.compile(
    r"(?:^|x\d++|^[-+]\d[^<>=]*+)\s*+[<>]?=\s*+(?:[-+]?\d|$)|=\s*+[-+]?\d++\s*+;", re.I
)
_SIZE = re.compile(r"#(variable|constraint)\s*=\s*(\d{1,18})", re.I)


def read(source: ProblemFile) -> Polynomial:
    lines, sizes = list[Line](), dict[str, int]()
    for line in source.take():
        if line.text.startswith("*"):
            sizes |= {name.lower(): int(size) for name, size in _SIZE.findall(line.text)}
            source.comments.note_setting(line)
        elif lines or re.match(r"(min|max)\s*:", line.text, re.I):
            lines.append(line)
        else:
            _check_title(line)
            source.comments.note_setting(line)
    if not lines:
        raise ValueError("it has no objective, which begins with 'min:'")
    sense, _, rest = lines[0].text.partition(":")
    lines[0] = lines[0]._replace(text=rest)
    products = _products(lines)
    if sizes.get("constraint"):
        raise lines[-1].error("the header promises constraints, but there are none: it is cut off")
    used = sorted({abs(x) for _, literals in products for x in literals})
    if not max(used, default=0) <= (n := sizes.get("variable", MAX_VARIABLES)) <= MAX_VARIABLES:
        raise ValueError(f"its variables must run from x1 to x{min(n, MAX_VARIABLES)}")
    # A negation doubles the binary terms, and each of those then becomes spins.
    require_room_for_spins([*x, *(-k for k in x if k < 0)] for _, x in products)
    terms: dict[tuple[int, ...], float] = defaultdict(float)
    for value, literals in products:
        factors = [[((x,), 1)] if x > 0 else [((), 1), ((-x,), -1)] for x in set(literals)]
        for choice in itertools.product(*factors):
            sign = (-1) ** sum(x < 0 for _, x in choice)
            terms[tuple(sorted(x for key, _ in choice for x in key))] += sign * value
    names = range(1, n + 1) if "variable" in sizes else used
    problem = Polynomial.from_binary(terms, variables=names)
    return problem._negated() if source.asks_for_maximum(sense) else problem


def _check_title(line: Line) -> None:
    if re.match(r"soft\s*:|\[\s*\d", line.text, re.I):
        raise line.error(f"soft {_NO_CONSTRAINTS}")
    if _LIKE_A_CONSTRAINT.search(line.text):
        raise line.error(_NO_CONSTRAINTS)
    if re.search(r"(?:^|[\s+-])[\d.]++[\s*]++~?x\d|^~?x\d++(?![^\s;])", line.text, re.I):
        raise line.error("these terms stand before 'min:'. If they are a title, begin it with *")


def _products(lines: list[Line]) -> list[tuple[float, list[int]]]:
    """Each coefficient with its literals, of which the negated ones are negative."""
    found: list[tuple[float, list[int]]] = []
    is_closed = False
    for line in lines:
        if is_closed or re.search("[<>=]", line.text):
            raise line.error(
                _NO_CONSTRAINTS
                if re.search("[<>=]", line.text)
                else f"there is text after the objective's ';': {brief(line.text)}"
            )
        text, mark, after = line.text.partition(";")
        is_closed = bool(mark)
        for word in re.sub(r"([-+])\s+(?=[\d.])", r"\1", text).replace("*", " ").split():
            if is_number(word):
                found.append((line.real(word, "a coefficient"), []))
            elif (match := _LITERAL.fullmatch(word)) and found and int(match[2]):
                found[-1][1].append(int(match[2]) * (-1 if match[1] else 1))
            else:
                raise line.error(f"expected a coefficient and then x1 or ~x1, got {brief(word)}")
        if after.strip(" \t;"):
            raise line.error(f"there is text after the objective's ';': {brief(after)}")
    if not is_closed:
        raise lines[-1].error("the objective has no closing ';': it is cut off")
    return found
