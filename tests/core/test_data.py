"""Data are matched to a model by name, and must run forwards whatever labels them."""

import numpy as np
import pandas as pd
import pytest
from own import Y, own

from volpomp.core.observations import observations

ONE = own()
TWO = own(observed=["r", "v"], log_density=lambda y, x, p: y.r * y.v, draw=lambda x, p, rng: (0, 0))
DATES = Y.index
LABELS = {
    "text": DATES.strftime("%Y-%m-%d"),
    "American": DATES.strftime("%m/%d/%Y"),
    "European": DATES.strftime("%d.%m.%Y"),
    "words": DATES.strftime("%b %d, %Y"),
    "objects": pd.Index(DATES.date),
    "periods": DATES.to_period("D"),
    "durations": DATES - DATES[0],
    "digits": DATES.strftime("%Y%m%d").astype(int).rename(None),
    "categories": pd.CategoricalIndex(DATES.strftime("%Y-%m-%d")),
    "levels": pd.MultiIndex.from_product([["SPX"], DATES]),
}


@pytest.mark.parametrize("kind", LABELS)
def test_newest_first_is_refused_under_any_labels(kind):
    y = Y.set_axis(LABELS[kind])
    assert len(observations(ONE, y)) == len(Y)
    with pytest.raises(ValueError, match="dates go backwards"):
        observations(ONE, y[::-1])


def test_a_column_of_dates_is_checked_too():
    with pytest.raises(ValueError, match="dates go backwards"):
        observations(ONE, pd.DataFrame({"Date": DATES[::-1], "y": Y.to_numpy()}))


@pytest.mark.parametrize("labels", [range(3, 0, -1), list("cba"), ["third", "second", "first"]])
def test_labels_that_are_not_times_may_run_any_way(labels):
    assert len(observations(ONE, pd.Series([1.0, 2, 3], labels))) == 3


class Foreign:
    """A table of another library, such as polars: named columns and an array, but no index."""

    columns = ("v", "r")

    def __getitem__(self, name):
        return {"v": [2.0], "r": [1.0]}[name]

    def __array__(self, *_, **__):
        return np.array([[2.0, 1.0]])


@pytest.mark.parametrize(
    "table",
    [
        Foreign(),
        {"v": [2.0], "r": [1.0]},
        np.array([(2.0, 1.0)], [("v", float), ("r", float)]),
        pd.DataFrame({"V": [2.0], "R ": [1.0]}),
        pd.DataFrame({"ret": [1.0], "v": [2.0]}),
        pd.DataFrame([[1.0, 2.0]]),
    ],
)
def test_columns_are_matched_by_name(table):
    assert observations(TWO, table).values.tolist() == [[1, 2]]


def test_position_never_overrules_a_name():
    with pytest.raises(ValueError, match="observes r, v, but the data's columns are v, ret"):
        observations(TWO, pd.DataFrame({"v": [2.0], "ret": [1.0]}))
    with pytest.warns(UserWarning, match="taken in that order"):
        observations(TWO, pd.DataFrame({"a": [1.0], "b": [2.0]}))


def test_covariates_are_matched_by_index_and_a_gap_is_named():
    model, u = own(covariates=["u"]), pd.DataFrame({"u": np.arange(len(Y)), "other": "a"}, DATES)
    assert observations(model, Y[5:8], u[::-1]).covariates["u"].tolist() == [5, 6, 7]
    for given, message in [
        (u.drop(DATES[3]), f"no finite value at {DATES[3]:%Y-%m-%d}"),
        (None, "needs covariates= with u"),
        (u[["other"]], "lack u"),
        ({"u": [1.0, 2.0]}, "200 rows are needed"),
        (pd.concat([u, u]), "several rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            observations(model, Y, given)
    with pytest.raises(ValueError, match="has no covariates"):
        observations(ONE, Y, u)


def test_gaps_are_refused_unless_asked_for_and_handled():
    with pytest.raises(ValueError, match="missing='skip'"):
        observations(ONE, [1.0, np.nan])
    with pytest.raises(ValueError, match=r"np.isnan\(y.v\)"):
        observations(TWO, [[1.0, np.nan]], missing="skip")
    with pytest.raises(ValueError, match="every observation is missing"):
        observations(ONE, [np.nan], missing="skip")
