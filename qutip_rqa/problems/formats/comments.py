"""The lines of a file that are not numbers, and the few comments that mean something."""

import re

from ..._files.text import HASH_COMMENT, Line, is_number
from ..._guards.checks import brief

MOST_TITLES = 10_000
_MARGIN = ' \t,;|"'  # what a spreadsheet leaves around words
_COMMENT = re.compile(rf"[cC%]|//|{HASH_COMMENT}")
_NAME = r"offset|constant|scale|scaling|shift|prefactor|multiplier|normali[sz]ation"
_LINKS = rf"(?:[{_MARGIN}_()]|\b(?:of|the|objective|energy|term|factor|value|is|by)\b)*+"
# The spellings of bqpjson, QUBOTools.jl and ZIMPL, whose meaning is known.
_SETTING = re.compile(
    rf"[c#]++[{_MARGIN}]*+(?:(scale|offset)(?: of objective)?[{_MARGIN}]*+:|objectiveoffset)(.*)",
    re.I,
)
_LIKE_A_SETTING = re.compile(rf"({_NAME}){_LINKS}(?:[:=]|(?=[-+]?\.?\d))(.*)", re.I)
_VARTYPE = re.compile(rf"vartype[{_MARGIN}]*+[:=][{_MARGIN}]*+(?:vartype\.)?(\w*)", re.I)
_INDEX = rf"[{_MARGIN}]++(?:[a-z]|[a-z_]{{1,6}}\d|source|target|row|col|column|from|to)"
_VALUE_FIRST = re.compile(
    rf"#?[{_MARGIN}]*+(?:weight|value|coupling|bias|coeff|J_?ij|(?-i:J)|Q|w){_INDEX}{_INDEX}", re.I
)
_SCALES = ("scal", "prefactor", "multiplier", "normali")


def _neutral(name: str) -> float:
    return 1.0 if name.startswith(_SCALES) else 0.0


class Comments:
    def __init__(self) -> None:
        self.others: list[Line] = []  # titles, a header with words in it, or damage
        self.banner: Line | None = None  # Matrix Market's
        self.closing: Line | None = None  # the last "%" alone
        self.headings: Line | None = None  # column names that begin with the value
        self.vartype: tuple[Line, str] | None = None
        self.has_objective_offset = False  # as ZIMPL writes it
        self._settings: set[tuple[str, bool, str, Line]] = set()  # True if the spelling is known

    def add(self, line: Line) -> bool:
        """Returns whether there is too much text for a file of numbers."""
        text = line.text.strip(_MARGIN)
        if _VALUE_FIRST.fullmatch(text):
            self.headings = line
        self.note_setting(line)
        if not _COMMENT.match(text):
            self.others.append(line)
        elif text == "%":
            self.closing = line
        elif text.lstrip("% ")[:12].lower() == "matrixmarket":
            self.banner = self.banner or line
        elif text[0] == "#" and (match := _VARTYPE.search(text)):
            if self.vartype and self.vartype[1] != match[1].upper():
                raise line.error(f"this vartype contradicts line {self.vartype[0].number}")
            self.vartype = line, match[1].upper()
        return self.is_cut_short

    def note_setting(self, line: Line) -> None:
        """Remember a line that seems to give a constant or a scale."""
        text = line.text.strip(_MARGIN)
        if match := _SETTING.fullmatch(text):
            self.has_objective_offset |= match[1] is None
            name, value = (match[1] or "offset").lower(), match[2].strip(_MARGIN + ":=")
            self._settings.add((name, True, value, line))
        elif match := _LIKE_A_SETTING.search(text[:1000]):
            self._settings.add((match[1].lower(), False, match[2].strip(_MARGIN), line))

    @property
    def is_cut_short(self) -> bool:
        return len(self.others) + len(self._settings) > MOST_TITLES

    def take(self, name: str) -> float:
        """The number in a comment "c name : number" or "# ObjectiveOffset number"."""
        found = sorted(x for x in self._settings if x[:2] == (name, True) and is_number(x[2]))
        self._settings -= set(found)
        values = [line.real(value, f"the {name}") for _, _, value, line in found]
        if len(set(values)) > 1:
            raise found[-1][3].error(f"the {name} is given as {brief(values)}, which is ambiguous")
        return values[0] if values else _neutral(name)

    def ignored(self) -> list[str]:
        """A warning for each setting that no reader took, if it would have changed anything."""
        first = {
            name: line.about(f"this comment was ignored, so the energies lack its {name}")
            for name, _, value, line in sorted(self._settings)
            if not is_number(value) or float(value.replace(",", ".")) != _neutral(name)
        }
        return list(first.values())
