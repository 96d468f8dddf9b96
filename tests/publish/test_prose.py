"""Catching computed numbers that were typed."""

import pytest
from books import FRONT_MATTER, cell

from volpomp.publish.prose import typed_numbers


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("The maximum is -3938.9.", "3938.9"),
        ("It reaches \N{MINUS SIGN}3939, at best.", "3939"),
        ("There are 2,769 returns.", "2,769"),
        ("So $N = 2{,}769$.", "2{,}769"),
        (r"We find $\hat\phi=0.984$.", "0.984"),
        (r"We find $\phi\approx0.984$.", "0.984"),
        ("We find {math}`x = 0.984` and `code`.", "0.984"),
        ("It is {math}`x` = 0.984 by `code`.", "0.984"),
        ("It fell by 23 %.", "23 %"),
        ("It fell by 23 per cent.", "23 per cent"),
        ("The p-value is 3.1e-5.", "3.1e-5"),
        ("| GARCH | 4019.4 |", "4019.4"),
        ("```{note}\nThe error is 0.2.\n```", "0.2"),
        ("```{note} The error is 0.2.\n```", "0.2"),
        ("```{code-cell}\n---\nmystnb:\n  figure: {caption: Near 0.93}\n---\nplot()\n```", "0.93"),
        ("<!-- constants: 4019.7 -->\nWithout an origin, 4019.7 is not declared.", "4019.7"),
        ("<!-- constants: 1.96 (table 4.5) -->\nThe origin declares nothing: 4.5.", "4.5"),
        (cell("x = f()  # About 0.93") + "A comment is no setting: 0.93.", "0.93"),
        (cell('print(f"{x:.2f}")') + "Nor is a format: 0.2.", "0.2"),
    ],
)
def test_caught(text, number):
    assert [found.text for found in typed_numbers(text)] == [number]


@pytest.mark.parametrize(
    "text",
    [
        "The maximum is {glue:text}`best:.1f`, or {glue:text}`06-if2.md::best:8.2f`.",
        "The S&P 500 in 2002-2012, GARCH(1,1), 20 searches of 2,000 particles, a 95 % interval.",
        "Call `f(0.123)`; see [this](https://example.org/10.1016/j.123) and {cite:p}`a2014`.",
        "Step 2.4 of the algorithm in section 3.1 needs Python 3.11.",
        "```python\nphi = 0.982\n```",
        "```{literalinclude} a.py\n:lines: 101-123\n```",
        "<!-- constants: -4019.7, 0.2 (the lecture (2021)) -->\nIt reports -4019.7, se 0.2.",
        cell("theta = [0.982,0.025, 12_500]") + "With 0.982, 2.5 % and 12,500.",
        r"$$a \\[0.3em] b$$",
    ],
)
def test_passed(text):
    assert typed_numbers(text) == []


def test_the_line_is_that_of_the_source():
    source = FRONT_MATTER + cell("x = 1\ny = 2") + "<!--\n-->\n\nHere: 1.25\n"
    assert typed_numbers(source) == [(source.count("\n"), "1.25")]
