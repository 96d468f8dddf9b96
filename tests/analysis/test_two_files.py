"""``volpomp fit`` and ``volpomp report`` with two files."""

import html
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import volpomp as vp
from volpomp.cli import main


@pytest.fixture
def prices():
    return [pd.read_csv(vp.datasets.price_file(name))[1000:1120] for name in ("IBM", "MSFT")]


@pytest.fixture
def fit(tmp_path, capsys):
    def run(tables, *options):
        paths = [str(tmp_path / name) for name in ("a.csv", "b.csv")]
        for table, path in zip(tables, paths, strict=True):
            table.to_csv(path, index=False)
        status = main(["fit", *paths, "--level", "1", "--workers", "1", *options])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("method", [[], ["--method", "liu-west"]])
def test_fit_pairs_bars_by_date(fit, prices, method):
    a, b = prices
    flat = a.copy()
    flat.loc[1050, ["High", "Low", "Close"]] = flat.loc[1050, "Open"]
    late = b.assign(Date=b.Date + " 16:00:00")
    status, out, err = fit([flat[:-5], late[10:][::-1]], "--json", *method)
    found = json.loads(out)
    assert status == 0 and found["observations"] == 105
    assert found["states"]["date"] == list(a.Date[10:-5])
    assert list(found["params"]) == list(vp.models.bivariate_sv().params)
    assert found["method"] == ("liu-west" if method else "mcmc") and not found["converged"]
    assert np.isfinite(found["loglik"])
    assert {"short", "level", "method" if method else "disagreement"} <= {
        warning["code"] for warning in found["warnings"]
    }
    assert "too short" in err
    for state, table in {"sigma_x": a, "sigma_y": b}.items():
        # Parkinson's estimate has a relative error near 0.04 on so few bars.
        spread = np.sqrt((np.log(table.High / table.Low)[10:-5] ** 2).mean() / np.log(16)) * 100
        assert np.mean(found["states"][state]["median"]) == pytest.approx(spread, rel=0.15)
    rho = found["states"]["rho"]
    assert np.all(np.diff([rho["low"], rho["median"], rho["high"]], axis=0) >= 0)
    assert 0.2 < np.mean(rho["median"]) < 0.8


def test_fit_prints_what_it_read_and_found(fit, prices):
    stale = prices[1].assign(Open=prices[1].Low)
    status, out, err = fit([prices[0], stale[:60]])
    assert status == 0 and "opens may be stale" in err
    for text in ["a.csv", "b.csv", "60 common dates", "left out: 60 and 0", "leverage of y"]:
        assert text in out


@pytest.mark.parametrize(
    "spoil, options, message",
    [
        (lambda a, b: (a[:50], b[60:]), [], "0 dates in common"),
        (lambda a, b: (a, a), [], "two different assets"),
        (lambda a, b: (a, b[::5]), [], "daily, against weekly"),
        (lambda a, b: (a, b[["Date", "Close"]]), [], "Open, High, Low and Close"),
        (lambda a, b: (a, b.assign(Close=b.Open)), [], "second asset has the same"),
        (lambda a, b: (a, b.assign(High=b.High.mask(b.Date == "2004-03-15", 1))), [], "2004-03-15"),
        (lambda a, b: (a, b), ["--row-order", "oldest-first"], "no dates"),
        (lambda a, b: (a, b), ["--model", "leverage"], "--model"),
    ],
)
def test_fit_refuses_files_that_cannot_be_paired(fit, prices, spoil, options, message):
    status, _, err = fit(spoil(*prices), *options)
    assert status == 2 and message in err


def test_states_are_filtered_and_only_smoothed_ones_look_ahead(fit, prices):
    a, b = prices
    after = a.index >= 1080
    prices = ["High", "Low", "Close"]
    a.loc[after, prices] = (
        a.loc[after, prices].div(a.Open[after], axis=0).pow(4).mul(a.Open, axis=0)
    )
    found = json.loads(fit([a, b], "--json", "--shocks")[1])
    assert found["shocks"] and "kappa_x" in found["params"]
    known, hindsight = (np.log(found[key]["sigma_x"]["median"]) for key in ("states", "smoothed"))
    assert (hindsight - known)[77:80].mean() > 0.1 > abs((hindsight - known)[10:60].mean())


def test_the_options_of_a_pair_need_two_files(capsys):
    assert main(["fit", str(vp.datasets.price_file("IBM")), "--shocks"]) == 2
    assert "--shocks applies to two files" in capsys.readouterr().err


def test_the_report_compares_the_models_and_keeps_names_as_text(prices, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["a & $x$.csv", "b'.csv"]
    for table, name in zip(prices, names, strict=True):
        table[:40].to_csv(name, index=False)
    assert main(["report", *names, "-o", names[1]]) == 2
    assert main(["report", *names, "--shocks", "--level", "1"]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<h1>Volatility of a &amp; $x$.csv and b&#x27;.csv</h1>" in page
    assert "They change the log marginal likelihood" in page and "has not converged" in page
    assert page.count("data:image/png") == 3 and str(tmp_path) not in page
    command = html.unescape(re.search("<pre>(volpomp report.*?)</pre>", page)[1])
    assert shlex.split(command)[2:4] == names and command.endswith(" --shocks")
