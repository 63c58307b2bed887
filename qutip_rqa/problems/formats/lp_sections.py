"""An LP file, split into its sections and those into numbers, names and operators."""

import re
from collections import deque
from typing import NamedTuple

from ..._files.text import Line
from ..._guards.checks import brief
from .layouts import LP_SENSE, LP_SENSE_ALONE
from .problem_file import ProblemFile

_KEYWORDS = {
    "objective": LP_SENSE,
    "constraints": r"subject\s++to|such\s++that|s\.t\.?|st\.?",
    "special": r"sos|(?:lazy|general)\s++constraints|user\s++cuts|pwlobj",
    "bounds": r"bounds?",
    "binary": r"bin(?:ary|aries)?",
    "integer": r"gen(?:erals?)?|integers?",
    "semicontinuous": r"semi(?:s|-continuous)?",
    "end": r"end",
}
_IN_NAME = r"[^\s\-+*^:<>=\[\]]"
_ANY_KEYWORD = "|".join(
    f"(?P<{name}>{words})(?!{_IN_NAME}|\\[)" for name, words in _KEYWORDS.items()
)
_TOKEN = re.compile(
    rf"{_ANY_KEYWORD}|(?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?)"
    r"|(?P<relation><=|=<|>=|=>|==|[<>=])"
    rf"|(?P<name>(?![.,;/])(?:\([^\s()]{{0,255}}+\)|{_IN_NAME})"
    rf"(?:\([^\s()]{{0,255}}+\)|\[[^\s\[\]*^]{{0,255}}+\]|{_IN_NAME})*+)|(?P<operator>\S)",
    re.I,
)
_LIKE_A_STATEMENT = re.compile(
    rf"[<>=]\s*+[-+]?\.?\d|(?:^|\s)[-+]\s*+[\w.\[]|^\w++\s*+:\s*+[\d.]++\s*+[a-z_]"
    rf"|^(?:{_ANY_KEYWORD})$|^(?:{_KEYWORDS['binary']})\s++\w++$",
    re.I,
)


class Token(NamedTuple):
    kind: str  # a group of _TOKEN
    text: str
    line: Line

    def unexpected(self, expected: str) -> ValueError:
        return self.line.error(f"expected {expected}, got {brief(self.text)}")


class Section:
    def __init__(self, keyword: Token) -> None:
        self.keyword, self.last = keyword, keyword
        self.tokens: deque[Token] = deque()

    def __bool__(self) -> bool:
        return bool(self.tokens)

    def accept(self, *wanted: str) -> Token | None:
        """Take the next token if it is of one of these kinds, or is one of these operators."""
        if self.tokens:
            kind, text, _ = self.tokens[0]
            if (text if kind == "operator" else kind) in wanted:
                self.last = self.tokens.popleft()
                return self.last
        return None

    def expect(self, meaning: str, *wanted: str) -> Token:
        if token := self.accept(*wanted):
            return token
        if self.tokens:
            raise self.tokens[0].unexpected(meaning)
        if self.last.text in "+-":
            raise self.last.line.error(
                "a sign has no term after it, or a keyword is used as a name"
            )
        raise self.last.line.error(f"{meaning} should follow {brief(self.last.text)}")

    def sign(self) -> int:
        """The product of the signs that come next, or 0 if there are none."""
        sign = 0
        while token := self.accept("+", "-"):
            sign = (sign or 1) * (-1 if token.text == "-" else 1)
        return sign

    def skip_label(self) -> None:
        if len(self.tokens) > 1 and self.tokens[1].text == ":":
            self.expect("a label", "name", "number")
        self.accept(":")


def sections(source: ProblemFile) -> list[Section]:
    """The objective comes first, and the closing `End` is left out."""
    lines, found = _statements(source), list[Section]()
    previous = None
    for line in lines:
        tokens = [Token(x.lastgroup or "", x[0], line) for x in _TOKEN.finditer(line.text)]
        for k, token in enumerate(tokens):
            following = tokens[k + 1] if k + 1 < len(tokens) else None
            if found and found[-1].keyword.kind == "end":
                raise line.error(f"there is text after 'End': {brief(token.text)}")
            is_label = following is not None and following.text == ":" and k + 2 < len(tokens)
            if token.kind not in _KEYWORDS or (found and is_label and token.kind != "special"):
                found[-1].tokens.append(token._replace(kind="name") if is_label else token)
            elif not found or _begins_section(found[-1], previous, token, following):
                found.append(Section(token))
            else:
                raise line.error(
                    f"{brief(token.text)} is a keyword, so it cannot name a variable or stand here"
                )
            previous = token
    if found[-1].keyword.kind != "end":
        raise lines[-1].error("the file does not close with 'End': it is cut off")
    return found[:-1]


def _begins_section(
    current: Section, previous: Token | None, keyword: Token, following: Token | None
) -> bool:
    in_objective = current.keyword.kind == "objective"
    if keyword.kind == "objective" or (keyword.kind == "constraints" and not in_objective):
        return False
    if following and following.kind in ("operator", "relation") and following.text != ":":
        return keyword.kind in ("constraints", "bounds") and following.text in "+-["
    if previous is None or previous.line is not keyword.line:
        return True
    return previous.kind in ("name", *_KEYWORDS) and (in_objective or keyword.kind == "end")


def _statements(source: ProblemFile) -> list[Line]:
    """The lines from the objective on, without their comments."""
    lines: list[Line] = []
    for line in source.take():
        text, _, comment = line.text.partition("\\")
        if comment.startswith("*") and comment.partition("*\\")[2].strip(' \t,;"\\*'):
            raise line.error(
                "there is text after a comment's closing *\\, which only some programs read. "
                "Move it to a line of its own"
            )
        source.comments.note_setting(line._replace(text=comment))
        if text := text.strip(" \t;"):
            lines.append(line._replace(text=text))
    # A title such as "Maximum cut" may stand above the line that gives the sense.
    senses = [k for k, x in enumerate(lines) if re.match(LP_SENSE_ALONE, x.text, re.I)]
    senses += [k for k, x in enumerate(lines) if _first_kind(x) == "objective"][::-1]
    if not senses:
        raise ValueError("it has no line that begins with Minimize or Maximize")
    for title in lines[: senses[0]]:
        if _LIKE_A_STATEMENT.search(title.text):
            raise title.error(
                f"{brief(title.text)} stands before the objective. "
                "If it is a title, begin it with \\"
            )
        source.comments.note_setting(title)
    return lines[senses[0] :]


def _first_kind(line: Line) -> str | None:
    return match.lastgroup if (match := _TOKEN.match(line.text)) else None
