"""What chapters call: glue, tables and plots."""

import IPython.display
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

from volpomp import plots
from volpomp.publish import page


@pytest.fixture
def outputs(monkeypatch):
    shown = []

    def display(data, raw, metadata=None):
        shown.append({"data": data, "metadata": metadata or {}})

    monkeypatch.setattr(IPython.display, "display", display)
    monkeypatch.setattr(IPython, "get_ipython", object)
    return shown


@pytest.fixture
def styled():
    mpl.use("agg")
    with mpl.rc_context():
        plots.use_style()
        yield
    plots.plt.close("all")


def test_numpy_values_are_glued_as_plain_ones(outputs):
    page.glue(a=np.float32(0.5), b=np.bool_(True), c=np.int64(3), d=np.str_("x"), e=np.array(2.0))
    values = page.glued_values({"cells": [{"outputs": outputs}]})
    assert repr(values) == "{'a': 0.5, 'b': True, 'c': 3, 'd': 'x', 'e': 2.0}"


@pytest.mark.parametrize("value", [np.zeros(2), None, [1.0], pd.Timestamp("2008-10-15")])
def test_other_values_are_refused_by_name(outputs, value):
    with pytest.raises(TypeError, match="best must be one number"):
        page.glue(best=value)


def test_a_table_formats_numbers_and_keeps_text_as_text(outputs):
    columns = {"$x$": [-1.256, np.nan], "count": [12345, 2], "note": ["<i>", "US$ 1, US$ 2"]}
    page.table(pd.DataFrame(columns), {"$x$": ".2f"})
    html = outputs[0]["data"]["text/html"]
    for text in ("\N{MINUS SIGN}1.26<", "<td></td>", ">12345<", "&lt;i&gt;", "US$ 1, US$ 2"):
        assert text in html
    assert r'<span class="math">\(x\)</span>' in html
    with pytest.raises(ValueError, match="lacks: \\['y'\\]"):
        page.table(pd.DataFrame(columns), {"y": ".2f"})


def test_outside_a_notebook_a_table_is_printed(capsys):
    plots.table(pd.Series({"first": -1.256}, name="x"), ".2f")
    assert capsys.readouterr().out.split() == ["x", "first", "-1.26"]


def test_pairs_puts_each_pair_below_the_diagonal(styled):
    frame = pd.DataFrame({"a": [1, 2], "b": [3, 4], "c": [5, 6]})
    axes = plots.pairs({"one": frame}, ["a", "b", "c"], labels={"c": "C"}).axes
    assert [ax.lines[0].get_xydata()[0].tolist() for ax in axes] == [[1, 3], [1, 5], [3, 5]]
    assert (axes[1].get_xlabel(), axes[1].get_ylabel()) == ("a", "C")


def test_a_band_has_the_colour_of_its_line(styled):
    _, ax = plots.figure()
    for _ in range(2):
        plots.band(ax, [0, 1], [0, 0], [1, 1], [2, 2])
    assert mpl.colors.to_hex(ax.collections[1].get_facecolor()[0]).upper() == "#D55E00"
    assert ax.lines[1].get_color() in ("#D55E00", mpl.colors.to_rgb("#D55E00"))
