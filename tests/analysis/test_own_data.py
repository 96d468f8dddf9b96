"""The fit and report commands, and the analysis behind them."""

import json
import shlex
from dataclasses import replace
from html.parser import HTMLParser

import nbformat
import numpy as np
import pandas as pd
import pytest

import volpomp as vp
from volpomp.analysis import cautions, findings
from volpomp.analysis.report_data import ReportData, look_ahead
from volpomp.analysis.study import conduct, screen
from volpomp.cli import main
from volpomp.mle import multistart
from volpomp.mle.cautions import about_estimate

NO_REPORT_DATA = ReportData(None, None, None, None, None, [])


@pytest.fixture(scope="module")
def returns():
    return vp.datasets.sp500_returns("2011", "2012", demean=False).iloc[:300]


def save(path, returns, column="Close", step=1):
    """Write the prices that have these returns."""
    dates = pd.bdate_range("2011-01-03", periods=len(returns) + 1, name="Date")
    prices = 100 * np.exp(np.append(0, np.cumsum(np.asarray(returns))) / 100)
    pd.Series(prices, dates, name=column).iloc[::step].to_csv(path)
    return str(path)


@pytest.fixture
def fit(capsys):
    def run(path, *options):
        assert main(["fit", str(path), "--level", "1", "--json", *options]) == 0
        out, err = capsys.readouterr()
        result = json.loads(out, parse_constant=pytest.fail)
        assert all(warning["text"] in err for warning in result["warnings"])
        return result

    return run


@pytest.fixture(scope="module")
def study(returns, tmp_path_factory):
    path = save(tmp_path_factory.mktemp("study") / "prices.csv", returns)
    return conduct(vp.read_returns(path), "leverage", vp.Run(level=2), with_field=True)


def test_the_default_search_finds_the_maximum(study, returns):
    y = returns - returns.mean()
    start = dict(mu_h=0, phi=0.95, sigma_eta=0.9, G_0=-1, H_0=0)
    exact = vp.grid_fit(vp.models.fixed_leverage(), y, start)
    assert study.estimates["fixed-leverage"].loglik == pytest.approx(exact.loglik, abs=0.01)
    assert study.best.loglik >= exact.loglik - 0.01
    assert study.best.converged


def test_every_likelihood_is_that_of_the_returns_in_their_own_units(study, returns):
    y = returns - returns.mean()
    for name in ("basic-sv", "fixed-leverage", "heavy-tails"):
        found = study.estimates[name]
        exact = vp.grid_filter(found.model, y, found.params).loglik
        assert study.benchmarks.loc[name, "loglik"] == pytest.approx(exact, abs=0.01 + 4 * found.se)
    garch = vp.garch.fit(y)
    assert study.benchmarks.loc[garch.name, "aic"] == pytest.approx(garch.aic, abs=0.01)
    rival = study.benchmarks.loc[study.rival, "loglik"]
    assert study.rival_cond_loglik.sum() == pytest.approx(rival, abs=0.01)


def test_the_rival_is_the_strongest_of_the_field(study):
    rivals = {name: fit for name, fit in study.comparison.fits.items() if fit.garch}
    assert {fit.garch.specification["model"] for fit in rivals.values()} >= set(vp.garch.FIELD)
    assert all(name == fit.name for name, fit in rivals.items())  # None is listed twice.
    assert rivals[study.rival].aic == min(fit.aic for fit in rivals.values() if fit.converged)
    assert "first-order" not in str(findings.conclude(study, NO_REPORT_DATA)["ranking"])


def test_the_outlook_is_in_the_units_of_the_returns(study, returns):
    y, fixed = returns - returns.mean(), study.estimates["fixed-leverage"]
    standard = fixed.params | {
        n: fixed.params[n] - 2 * np.log(study.scale) for n in ("mu_h", "H_0")
    }
    report = look_ahead(replace(study, choice="fixed-leverage", standard_params=standard))
    exact = vp.grid_filter(fixed.model, y, fixed.params, smooth=True, quantiles=[0.5])
    # A missing factor of the scale, 1.4, would be far outside these tolerances.
    ratio = report.volatility["middle"].to_numpy() / np.exp(exact.quantiles.iloc[:, 0] / 2)
    assert ratio.mean() == pytest.approx(1, abs=0.03)
    assert report.predictions["cond_loglik"].sum() == pytest.approx(exact.loglik, abs=2)
    direct = vp.forecast(fixed.model, y, fixed.params, seed=1, horizon=1).daily.loc[1]
    assert report.daily.loc[1, "VaR 5%"] == pytest.approx(direct["VaR 5%"], rel=0.05)


def test_rescaling_moves_only_the_log_variances_and_the_likelihood(fit, returns, tmp_path):
    results = []
    for c in (1, 0.01, 100):
        (c * returns).rename("return").to_csv(tmp_path / "returns.csv")
        results.append((np.log(c), fit(tmp_path / "returns.csv")))
    (_, base), *others = results
    assert base["observations"] == len(returns)
    for log_c, result in others:
        assert result["loglik"] == pytest.approx(base["loglik"] - len(returns) * log_c, abs=1e-6)
        moved = {n: v + 2 * log_c * (n in ("mu_h", "H_0")) for n, v in base["params"].items()}
        assert result["params"] == pytest.approx(moved)
        for row, base_row in zip(result["benchmarks"], base["benchmarks"], strict=True):
            assert row["aic"] == pytest.approx(base_row["aic"] + 2 * len(returns) * log_c)


def test_the_printed_fit(fit, returns, tmp_path, capsys):
    path = save(tmp_path / "a.csv", returns, step=-1)
    result = fit(path, "--model", "basic_sv")
    assert list(result["params"]) == ["mu", "phi", "sigma"]
    assert main(["fit", path, "--level", "1", "--model", "basic-sv"]) == 0
    out = capsys.readouterr().out
    wanted = ["Close (prices)", "301, giving 300", "2011-01-04 to", "daily", "GARCH(1,1) normal"]
    wanted.append("The only GARCH models tried were of first order")
    wanted.append("newest first, and was reversed")
    wanted.append(f"{result['loglik']:.2f} (Monte Carlo standard error 0, as it is exact)")
    assert [text for text in wanted if text not in out] == []


def test_the_best_model_is_chosen_and_a_beaten_one_is_told_so(fit, tmp_path, capsys):
    truth = dict(mu_h=0, phi=0.95, sigma_eta=0.6, rho=-0.5, nu=3.5, lam=-0.4)
    path = save(tmp_path / "a.csv", vp.simulate(vp.models.one_factor(), truth, 600, seed=1).y)
    best = fit(path, "--model", "best")
    rows = {
        row["model"]: row["aic"] for row in best["benchmarks"] if row["model"] in vp.models.NAMED
    }
    assert best["model"] == "heavy-tails" == min(rows, key=rows.get)
    assert {"jumps", "leverage"} < set(rows)
    assert "beaten" not in {warning["code"] for warning in best["warnings"]}
    assert main(["fit", path, "--model", "basic-sv", "--level", "1"]) == 0
    gap, out = rows["basic-sv"] - rows["heavy-tails"], " ".join(capsys.readouterr().out.split())
    assert f"clearly beaten: its AIC is {gap:.1f} above that of heavy-tails" in out


def test_the_output_holds_the_path_and_the_forecast(fit, returns, tmp_path):
    path = save(tmp_path / "a.csv", returns)
    fit(path, "--model", "basic-sv", "--output", str(tmp_path / "out.csv"))
    table, same = (
        pd.read_csv(tmp_path / "out.csv"),
        vp.fit("basic-sv", vp.read_returns(path), level=1),
    )
    past, future = table[table["horizon"] == 0], table[table["horizon"] > 0].set_index("horizon")
    assert list(past["date"]) == list(same.y.index.strftime("%Y-%m-%d"))
    assert past["return"].to_numpy() == pytest.approx(returns.to_numpy())
    assert past["volatility"].to_numpy() == pytest.approx(same.volatility()["smoothed"].to_numpy())
    daily = same.forecast().daily
    assert future[daily.columns].to_numpy() == pytest.approx(daily.to_numpy())


def test_a_failed_fit_gives_nulls_and_no_conclusions(returns, tmp_path, monkeypatch, capsys):
    def refuse(*_, **__):
        raise vp.FilterError("no grid")

    # One day's return is a thousand times the others', which no particle can follow.
    path = save(tmp_path / "a.csv", np.where(np.arange(300) == 150, 3, returns / 500))
    monkeypatch.setattr(multistart, "grid_fit", refuse)
    monkeypatch.setenv("VOLPOMP_CACHE", str(tmp_path / "results"))
    options = ["--model", "basic-sv", "--level", "1", "--output", str(tmp_path / "out.csv")]
    assert main(["fit", path, "--json", *options]) == 1
    result = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert {result["loglik"], result["se"], *result["params"].values()} == {None}
    assert not result["converged"]
    assert "failed" in {warning["code"] for warning in result["warnings"]}
    assert not (tmp_path / "out.csv").exists()

    monkeypatch.chdir(tmp_path)
    assert main(["report", path, *options[:4]]) == 1  # It finds the same searches in the cache.
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert html.count("<img") == 1
    assert all(f"No conclusion on {topic}" in html for topic in ("leverage", "ranking"))
    assert "Risk at the end" not in html


def test_warnings_about_the_data(tmp_path):
    def codes(y):
        return [doubt.code for doubt in screen(vp.read_returns(save(tmp_path / "a.csv", y)))]

    y = vp.datasets.sp500_returns(demean=False).to_numpy()
    day = np.arange(len(y))
    assert codes(y) == []
    assert codes(np.where(day == 900, -23, y)) == []
    assert codes(y[:100]) == ["short"]
    assert codes(np.where(day % 10, y, 0)) == ["zeros"]
    for ratio in (1 / 2, 2 / 3):
        assert codes(y + (day == 900) * 100 * np.log(ratio)) == ["split"]
    for ratio in (1 / 7, 10):  # These moves are also more than 100 standard deviations.
        assert codes(y + (day == 900) * 100 * np.log(ratio)) == ["outlier", "split"]
    (doubt,) = screen(vp.read_returns(vp.datasets.price_file("MSFT"), column="Close"))
    assert "factor of about 2 at 2003-02-18" in doubt.text


def test_warnings_about_the_fit(study):
    def codes(params=(), **changes):
        usual = study.best.params | {"phi": 0.9, "sigma_nu": 0.01, **dict(params)}
        changes = {"params": usual, "reasons": {}, "exact": False, "searches": level, **changes}
        return [doubt.code for doubt in about_estimate(replace(study.best, **changes), 300)]

    level = pd.DataFrame({"stage": "refine", "loglik": [study.best.loglik] * 3, "se": 0.1})
    assert codes() == []
    assert codes(params={"phi": 0.9995}) == ["phi"]
    assert codes(params={"sigma_nu": 100}) == ["runaway"]
    assert codes(se=2.0) == ["noisy"]
    scattered = level.assign(loglik=level["loglik"] - [0, 6, 12])
    assert codes(searches=scattered, peak=False) == ["searches"]
    assert codes(contained={"basic-sv": study.best.loglik + 3}) == ["contained"]
    for ess, expected in {1000: [], 3: ["ess"]}.items():
        found = cautions.about_filter(pd.Series([1000, ess]), 2000, heavy_tails=False)
        assert [doubt.code for doubt in found] == expected


def test_awkward_series_end_in_warnings_and_finite_numbers(fit, returns, tmp_path):
    y, day = returns.to_numpy(), np.arange(len(returns))
    stale_and_split = np.where(day == 50, -69.3, np.where(day % 8, y, 0))
    for codes, series in [({"zeros", "split", "ess"}, stale_and_split), ({"short"}, y[:10])]:
        result = fit(save(tmp_path / "a.csv", series))
        assert codes <= {warning["code"] for warning in result["warnings"]}
        assert np.isfinite([result["loglik"], *result["params"].values()]).all()


def test_conclusions_follow_the_results(study):
    def verdict(topic, **changes):
        return findings.conclude(replace(study, **changes), NO_REPORT_DATA)[topic].verdict

    def with_leverage(low, high):
        fixed = study.estimates["fixed-leverage"]
        covariance = pd.DataFrame(((high - low) / 3.92) ** 2, ["G_0"], ["G_0"])
        params = fixed.params | {"G_0": (low + high) / 2}
        fixed = replace(fixed, params=params, covariance=covariance)
        return verdict("leverage", estimates=study.estimates | {"fixed-leverage": fixed})

    def with_gain(gain):
        loglik = study.estimates["fixed-leverage"].loglik + gain
        free = replace(
            study.best, loglik=loglik, se=0.1, params={"sigma_nu": 0.02}, exact=True, peak=True
        )
        return verdict("drift", estimates=study.estimates | {"leverage": free})

    def with_aic(topic, name, change):
        table = study.benchmarks.assign(aic=0.0, se=0.0)
        table.loc[name, "aic"] = change
        return verdict(topic, benchmarks=table)

    assert with_leverage(-1, -0.5) == "Falls in price raise volatility"
    assert with_leverage(0.5, 1) == "Rises in price raise volatility"
    assert with_leverage(-1, 0.1) == "No clear leverage"
    assert with_gain(5) == "Leverage varies in time"
    assert "undecided" in with_gain(1.4)
    assert with_gain(0) == "No sign that leverage varies"
    assert with_aic("tails", "heavy-tails", -9) == "Normal errors are not enough"
    assert with_aic("tails", "heavy-tails", 1) == "No clear gain from heavy tails"
    for change, word in {-9: "beats", 1: "ties", 9: "loses"}.items():
        assert word in with_aic("ranking", "leverage", change)
    assert verdict("clustering") == "Volatility clusters"
    shuffled = study.returns.sample(frac=1, random_state=1)
    assert verdict("clustering", returns=shuffled) == "No clear clustering of volatility"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def test_the_report_is_self_contained_and_keeps_names_as_text(fit, returns, tmp_path, monkeypatch):
    name = "<script>a() $x_$ {{y}} 'q' é.csv"
    column = '</dd><img src=x onerror=a()> $\\frac$ """ \\n **b**'
    path = save(tmp_path / name, returns, column)
    (tmp_path / "pandas.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    options = ["--level", "1", "--column", column, "--notebook", "report.ipynb"]
    result = fit(path)
    assert main(["report", name, *options]) == 0

    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    page = Page(html)
    assert f"Volatility of {name}" in page.texts
    assert f"{column} (prices)" in page.texts
    assert not {"script", "link", "iframe", "a"} & {tag for tag, _ in page.tags}
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert len(images) == 6
    assert all(image["src"].startswith("data:") and image["alt"] for image in images)
    assert f"The log-likelihood is {result['loglik']:.2f} " in html
    assert all(warning["text"] in page.texts for warning in result["warnings"])
    assert str(tmp_path) not in html
    assert "<pre>/" not in html, "a Python warning reached the page"
    (command,) = (text for text in page.texts if text.startswith("volpomp report"))
    assert shlex.split(command)[2:4] == [name, f"--column={column}"]

    notebook, values = nbformat.read(tmp_path / "report.ipynb", 4), {}
    exec(notebook.cells[0].source, values)
    assert (values["file"], values["options"]) == (path, {"column": column})
    assert all("onerror" not in cell.source for cell in notebook.cells[1:])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "absent.csv"], "absent.csv"),
        (["fit", "a.csv", "--column", "Last"], "no column 'Last'"),
        (["fit", "a.csv", "--end", "2011-01-07"], "too short"),
        (["fit", "steady.csv"], "constant"),
        (["fit", "a.csv", "--output", "./a.csv"], "would be overwritten"),
        (["fit", "a.csv", "--output", "."], "is a folder"),
        (["report", "a.csv", "--column", "Last"], "no column 'Last'"),
        (["report", "a.csv", "-o", "./a.csv"], "would be overwritten"),
        (["report", "a.csv", "--notebook", "a.csv"], "would be overwritten"),
        (["report", "a.csv", "--notebook", "report.html"], "different names"),
        (["report", "a.csv", "-o", "."], "is a folder"),
        (["report", "a.csv", "-o", "a.csv/report.html"], "cannot write"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(
    arguments, message, returns, tmp_path, monkeypatch, capsys
):
    save(tmp_path / "a.csv", returns)
    save(tmp_path / "steady.csv", np.ones(50))
    monkeypatch.chdir(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
