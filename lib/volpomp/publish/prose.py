"""Find numbers that were typed into a page, but should come from the run through ``glue``."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_NUMBER = re.compile(
    r"(?<![\w.])(?P<digits>\d{1,3}(?:(?:,|\{,\})\d{3})+(?:\.\d+)?|\d+(?:\.\d+)?|\.\d+)(?!\.?\d)"
    r"(?P<power>[eE][-+]?\d+)?(?P<percent>(?:\s|\\[, ]|~|\$|&nbsp;)*(?:\\?%|per ?cent\b))?"
)
_CELL = re.compile(r"(?ms)^(`{3,})\{code-cell\}[^\n]*\n(---\n.*?^---\n)?(.*?)^\1")
_CONSTANTS = re.compile(r"<!--\s*constants?:(.*?)-->", re.DOTALL)
_NOT_PROSE = re.compile(
    r"""\A---\n[\s\S]*?^---$                    # front matter
    | <!--[\s\S]*?-->                           # comments
    | ^(?P<fence>`{3,})(?:\w+|\{(?:literalinclude|code|code-block)\}.*)\n[\s\S]*?^(?P=fence)
    | ^`{3,}\S*                                 # other fences, whose content is prose
    | ^[ ]*:(?!alt|caption)[\w-]+:.*            # a directive's options
    | ^[ ]*(?:name|width|height|tags):.*        # a cell's options
    | \{math\}`[^`\n]+`(?P<maths>)              # matched only to be kept
    | `[^`\n]+`                                 # code and roles, glue among them
    | \\[A-Za-z]+                               # TeX commands, which a digit may touch
    | \]\([^)\s]*\) | https?://\S+              # links
    | \b(?i:step|section|figure|table|equation|theorem|version|python)\s\d+(?:\.\d+)+
    | ^\(\S+\)=                                 # labels
    | \d*\.?\d+(?:em|ex|pt|px|rem)\b            # lengths
    """,
    re.MULTILINE | re.VERBOSE,
)
#: Confidence levels and the like.
_CONVENTIONAL_PERCENTAGES = {0, 1, 5, 10, 50, 90, 95, 99, 100}


class TypedNumber(NamedTuple):
    line: int
    text: str


def _blank(text: str) -> str:
    return re.sub(r"[^\n]", " ", text)


def _value(number: re.Match[str]) -> float:
    return float(re.sub(r"[{,}]", "", number["digits"]) + (number["power"] or ""))


def _looks_computed(number: re.Match[str]) -> bool:
    value, digits = _value(number), number["digits"]
    if number["percent"]:
        return value not in _CONVENTIONAL_PERCENTAGES
    if "." in digits:
        return digits not in ("0.0", "0.5", "1.0")
    is_year = digits.isdecimal() and 1900 <= value <= 2100
    return len(re.sub(r"\D", "", digits).strip("0")) >= 3 and not is_year


def _allowed(source: str) -> Iterator[float]:
    """The settings in the page's code, and the constants that it declares with an origin."""
    for cell in _CELL.finditer(source):
        code = re.sub(r"(?m)#.*$|(?<=\d)_(?=\d)", "", cell[3]).replace(",", ", ")
        code = re.sub(r"\.\d+[fge%](?![\w+-])", "", code)  # Formats such as .2f.
        yield from map(_value, _NUMBER.finditer(code))
    for comment in _CONSTANTS.finditer(source):
        for listed in re.findall(r"([^()]*)\((?:[^()]|\([^()]*\))+\)", comment[1]):
            yield from map(_value, _NUMBER.finditer(listed))


def typed_numbers(source: str) -> list[TypedNumber]:
    """Return the numbers in a page's prose, mathematics and captions that look computed."""
    allowed = set(_allowed(source))
    prose = _CELL.sub(lambda cell: f"\n{cell[2] or ''}{_blank(cell[3])}", source)
    prose = _NOT_PROSE.sub(lambda m: _blank(m[0]) if m["maths"] is None else m[0], prose)
    return [
        TypedNumber(prose.count("\n", 0, number.start()) + 1, " ".join(number[0].split()))
        for number in _NUMBER.finditer(prose)
        if _looks_computed(number)
        and _value(number) not in allowed
        and not (number["percent"] and round(_value(number) / 100, 12) in allowed)
    ]
