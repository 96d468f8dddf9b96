"""The claims' format, and the verdicts."""

import math

import pytest
from books import ROOT, claim, write_book

from volpomp.publish.book import Book
from volpomp.publish.claims import HOLDS, MISS, SKIPPED, Claim, count_bases, read_claims

NEAR = {"reference": -10.0, "tolerance": 0.5}


@pytest.mark.parametrize(
    ("fields", "good", "bad"),
    [
        (NEAR, [-10.5, -10, -9.5], [-10.51, -9.49, 10.0, math.nan, math.inf, "-10"]),
        ({"reference": 1, "tolerance": 0}, [1, 1.0], [True, 1.0001]),
        ({"at_least": 0}, [0, 1e9], [-1e-9, math.nan, math.inf]),
        ({"at_most": 0}, [0, -5.5], [0.1, math.nan, False]),
        ({"at_least": 1, "at_most": 2}, [1.5], [0.9, 2.1]),
        ({"reference": True}, [True], [False, 1, "True"]),
        ({"reference": False}, [False], [True, 0]),
        ({"reference": "EGARCH"}, ["EGARCH"], ["GARCH"]),
    ],
)
def test_verdicts(fields, good, bad):
    judge = Claim(**claim(**fields)).judge
    statuses = [judge({"run_level": 1, "x": value}).status for value in good + bad]
    assert statuses == [HOLDS] * len(good) + [MISS] * len(bad)


def test_a_claim_of_another_level_is_skipped_only_if_its_value_exists():
    judge = Claim(**claim(**NEAR, levels=[3])).judge
    assert judge({"run_level": 1, "x": 0.0}).status == SKIPPED
    assert judge({"run_level": 1}) == (MISS, "x is not glued")
    assert judge({}) == (MISS, "not built")


def test_a_value_is_shown_to_a_digit_past_its_tolerance():
    exact = Claim(**claim(reference=-3939.7398, tolerance=0.001))
    assert exact.judge({"run_level": 1, "x": -3939.740912}).found == "-3939.7409"


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (claim(reference=1.0), "needs a reference and a tolerance"),
        (claim(), "needs a reference and a tolerance"),
        (claim(**NEAR, at_least=0), "needs a reference and a tolerance"),
        (claim(reference=1.0, tolerance=math.inf), "tolerance must be a finite number"),
        (claim(reference=True, tolerance=1), "reference must be a finite number"),
        (claim(reference=1.0, tolerance=-1), "cannot be negative"),
        (claim(**NEAR, levels=[]), "levels must be"),
        (claim(**NEAR, levels=3), "levels must be"),
        (claim(**NEAR, justification=" "), "justification must be text"),
        (claim(reference=1.0, tolerence=1), "unknown field tolerence"),
        (claim(**NEAR, basis="obvious"), "basis must be one of published"),
        ({"claim": "Bare"}, "missing field glue, source"),
        ("text", "not a set of fields"),
    ],
)
def test_a_faulty_claim_is_refused_by_its_place(tmp_path, entry, message):
    write_book(tmp_path, {"01-a": "# A"}, {"01-a": [claim(**NEAR), entry]})
    with pytest.raises(ValueError, match=f"claim 2 of 01-a: .*{message}"):
        read_claims(tmp_path / "book", ["01-a"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format: 3\nchapters: {}", "`format: 2`, or with `format: 1`"),
        ("format: 1\nchapters:\n  01-b: []", "01-b, which is not a chapter"),
        ("format: 1\nchapters:\n  01-a: []\n  01-a: []", "line 4 repeats '01-a'"),
        ("format: 1\nchapters: [", "not valid YAML"),
    ],
)
def test_claims_cannot_be_lost_to_a_faulty_file(tmp_path, text, message):
    write_book(tmp_path, {"01-a": "# A"})
    (tmp_path / "book/claims.yml").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_claims(tmp_path / "book", ["01-a"])


def test_only_the_second_format_needs_a_basis(tmp_path):
    claims = [claim(**NEAR, basis="theory"), claim(**NEAR)]
    path = write_book(tmp_path, {"01-a": "# A"}, {"01-a": claims}) / "book/claims.yml"
    assert count_bases(read_claims(path.parent, ["01-a"])["01-a"]) == {"theory": 1, "unstated": 1}
    path.write_text(path.read_text().replace("format: 1", "format: 2"))
    with pytest.raises(ValueError, match="claim 2 of 01-a: missing field basis"):
        read_claims(path.parent, ["01-a"])


def test_every_chapter_makes_claims_and_at_most_half_are_pinned():
    book = Book.find(ROOT)
    chapters = [page for page in book.pages[1:] if book.is_notebook(page)]
    by_page = read_claims(book.folder, chapters)
    assert list(by_page) == chapters
    bases = count_bases(claim for claims in by_page.values() for claim in claims)
    assert "unstated" not in bases and 2 * bases["pinned"] <= sum(bases.values())
