"""The examples in the docstrings and in the manual run as printed."""

import doctest
import inspect
import re
import shutil
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from books import ROOT

import volpomp as vp

PACKAGE = Path(vp.__file__).parent
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]
# A block of Python, or a chapter's cell without its options.
EXAMPLE = re.compile(
    r"^```(?:python\n|\{code-cell\} \w+\n(?:---\n.*?\n---\n|(?::[^\n]*\n)*))(.*?)^```$",
    re.DOTALL | re.MULTILINE,
)


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def no_traces(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: None)
    plt.switch_backend("agg")
    with plt.rc_context():
        yield
    plt.close("all")


def main_functions():
    """The top-level names, the models, the bars' functions, and what chapters ask of a run."""
    found = {name: getattr(vp, name) for name in vp.__all__} | {"garch.fit": vp.garch.fit}
    found |= {f"ohlc.{name}": getattr(vp.ohlc, name) for name in vp.ohlc.__all__}
    for name, function in inspect.getmembers(vp.models, inspect.isfunction):
        if function.__annotations__.get("return") in (vp.Model, "Model"):
            found[f"models.{name}"] = function
    book = "\n".join(map(read, ROOT.glob("book/*.md")))
    found |= {f"Run.{name}": getattr(vp.Run, name) for name in re.findall(r"\brun\.(\w+)\(", book)}
    return {name: member for name, member in found.items() if callable(member)}


def test_every_main_function_has_an_example_that_shows_a_result():
    functions, parser = main_functions(), doctest.DocTestParser()
    assert {"fit", "models.basic_sv", "ohlc.logpdf", "Run.map"} < set(functions)
    examples = {name: parser.get_examples(each.__doc__) for name, each in functions.items()}
    assert [name for name, steps in examples.items() if not any(s.want for s in steps)] == []


def test_the_docstrings_examples_give_what_they_show():
    runner = doctest.DocTestRunner(False, False, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for path in sorted(path for path in PACKAGE.rglob("*.py") if ">>> " in read(path)):
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        module = import_module(name.removesuffix(".__init__"))
        for test in doctest.DocTestFinder().find(module, globs={"vp": vp, "np": np}):
            assert not any(step.options.get(doctest.SKIP) for step in test.examples), test.name
            runner.run(test, out=report.append)
    assert runner.failures == 0, "".join(report)
    assert runner.tries > len(main_functions())


def supply(text):
    """Write the price files that a page's examples name."""
    for name, ticker in {"prices.csv": "IBM", "A.csv": "IBM", "B.csv": "MSFT"}.items():
        shutil.copy(vp.datasets.price_file(ticker), name)
    if "book.xlsx" in text:
        stacked = [
            pd.read_csv(vp.datasets.price_file(ticker)).tail(300).assign(Ticker=ticker)
            for ticker in ("IBM", "MSFT")
        ]
        pd.concat(stacked).to_excel("book.xlsx", index=False)


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(read(page))])
def test_a_pages_examples_run_in_order_and_show_something(page, capsys):
    text, names = read(page), {"__name__": "__main__"}
    supply(text)
    for example in EXAMPLE.finditer(text):
        lines_before = "\n" * text.count("\n", 0, example.start(1))  # For a true traceback.
        exec(compile(lines_before + example[1], ROOT / page, "exec"), names)
    assert capsys.readouterr().out.strip()


def test_no_python_hides_in_a_block_of_another_kind():
    python = re.compile(r"(?m)^ *(?:```py|>>> |import volpomp|from [\w.]+ import |\w+ = vp\.).*")
    hidden = [
        (page, line) for page in PAGES for line in python.findall(EXAMPLE.sub("", read(page)))
    ]
    assert hidden == []
