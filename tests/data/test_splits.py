"""The split warning catches what a file reveals, and is quiet on real moves."""

import numpy as np
import pandas as pd
import pytest
from arch.data import vix, wti

import volpomp as vp
from volpomp.data import ReadWarning
from volpomp.data.reading import source_of
from volpomp.data.splits import split_warning

pytestmark = pytest.mark.filterwarnings("error")

N, AT = 120, 70
AFTER, ON = np.arange(N) >= AT, np.arange(N) == AT
NOISE = np.random.default_rng(6).normal(size=N)


@pytest.fixture
def warning(tmp_path):
    def read(columns, frequency="B", **options):
        dates = pd.date_range("2001-01-01", periods=N, freq=frequency, name="Date")
        pd.DataFrame(columns, dates).to_csv(tmp_path / "a.csv")
        return vp.read_returns(tmp_path / "a.csv", **options).attrs["split"]

    return read


def walk(deviation):
    return 100 * np.exp(deviation * NOISE.cumsum() / 100)


def witnesses(true, ratio):
    """Each column by which a file can show a split of this ratio, or that there was none."""
    return {
        "Adj Close": true / ratio,
        "RET": np.append(np.nan, true[1:] / true[:-1] - 1),
        "Stock Splits": ratio * ON * (ratio != 1),
        "split_coefficient": ratio**ON,
        "Split": np.where(ON & (ratio != 1), f"{ratio * 20:.0f}:20", ""),
        "FACPR": np.where(ON, ratio - 1, np.nan),
        "CFACPR": ratio**~AFTER,
        "SHROUT": 500_000 * ratio**AFTER + np.arange(N),
        "Market Cap": 5000 * true,
    }


@pytest.mark.parametrize("name", witnesses(NOISE, 1))
def test_another_column_reveals_a_split_or_a_crash(warning, name):
    true = walk(9)
    for ratio in (1.25, 1.5, 0.25):
        raw = {"Close": true / ratio**AFTER, name: witnesses(true, ratio)[name]}
        text = warning(raw, "MS", column="Close")
        assert f"about {max(ratio, 1 / ratio):g} at 2006-11-01 (observation 70). " in text
        assert ("--column" in text) == (name in ("Adj Close", "RET"))
    crashed = walk(1) / 2**AFTER
    assert warning({"Close": crashed})
    assert warning({"Close": crashed, name: witnesses(crashed, 1.0)[name]}, column="Close") is None


def test_prices_that_are_adjusted_already_are_quiet(warning):
    assert warning({"Close": walk(1), "Stock Splits": 2 * ON}) is None
    assert warning({"Adj Close": walk(1) / 2**AFTER}) is None
    with pytest.warns(ReadWarning, match="straight back"):
        assert "factor of about 100" in warning({"Adj Close": walk(1) * 100**ON})


def test_columns_that_vouch_for_nothing(warning):
    raw = walk(1) / 2**AFTER
    derived = np.append(np.nan, np.diff(np.log(raw)))
    assert warning({"Close": raw, "ret": derived})
    assert warning({"Close": raw, "Return": derived}, column="Return")
    assert warning({"Close": raw, "Shares Traded": np.exp(10 + NOISE)})
    assert warning({"Close": raw, "SHROUT": 100 * 2 ** (np.arange(N) > AT + 20)})


def test_a_split_comes_overnight_and_without_a_rush(warning):
    def bars(close, opening, **more):
        high, low = np.maximum(close, opening) * 1.005, np.minimum(close, opening) / 1.005
        return {"Open": opening, "High": high, "Low": low, "Close": close, **more}

    close = walk(1) / 2**AFTER
    during = np.append(100, close[:-1])
    assert warning(bars(close, during)) is None
    assert warning(bars(close, during), "MS")  # a month's bar spans its split
    assert warning(bars(close, during / 2**ON, Volume=1000 * 2**AFTER))
    assert warning(bars(close, during / 2**ON, Volume=1000 * 20**ON)) is None
    close = walk(1) / 1.25**AFTER
    assert "about 1.25" in warning(bars(close, np.append(100, close[:-1]) / 1.25**ON))


@pytest.mark.parametrize(
    "prices", [vix.load()["vix"], wti.load()["DCOILWTICO"]], ids=["vix", "oil"]
)
def test_real_moves_are_quiet(prices):
    y = 100 * np.log(pd.to_numeric(prices, errors="coerce").dropna()).diff().dropna()
    assert y.abs().max() > 40
    assert split_warning(y) is None


def test_a_coin_that_falls_by_a_third_is_quiet(warning):
    assert warning({"Close": walk(4) * np.exp(-0.465 * AFTER)}, "D") is None


@pytest.mark.parametrize(
    ("ticker", "days"),
    [("AAPL", ["2000-06-21", "2005-02-28"]), ("MSFT", ["2003-02-18"]), ("IBM", [])],
)
def test_the_bundled_shares(ticker, days):
    path = vp.datasets.price_file(ticker)
    source = source_of(vp.read_returns(path, column="Close"))
    assert (source.split or "").count("the price") == len(days)
    assert all(day in source.split for day in days)
    assert "split" not in source.record()
    assert vp.read_returns(path).attrs["split"] is None  # though Apple halved on 2000-09-29
