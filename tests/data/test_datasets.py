import decimal
import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from volpomp.data import datasets

LECTURE = Path(__file__).parents[3] / "shared" / "reference" / "lecture-returns.csv"


def digest(values):
    return hashlib.sha256(values.to_numpy().astype("<f8").tobytes()).hexdigest()[:16]


def test_the_books_series():
    y = datasets.sp500_returns()
    assert len(y) == 2769
    assert list(y.index[[0, -1]]) == [pd.Timestamp("2002-01-02"), pd.Timestamp("2012-12-31")]
    assert (y.std(), y.iloc[0], y.mean()) == pytest.approx((1.345756, 0.564535, 0), abs=1e-6)


def test_returns_match_those_computed_from_arch():
    from arch.data import sp500

    close = sp500.load()["Close"]
    np.testing.assert_allclose(datasets.sp500_index(), close, rtol=1e-15)
    returns = datasets.sp500_returns(None, None, demean=False)
    np.testing.assert_allclose(returns, 100 * np.log(close).diff().dropna(), atol=1e-11)


@pytest.mark.skipif(not LECTURE.exists(), reason="the lecture's own series is not distributed")
def test_returns_differ_from_the_lectures_by_small_revisions():
    theirs = pd.read_csv(LECTURE).iloc[:, -1].to_numpy()
    assert np.abs(datasets.sp500_returns() - theirs).max() < 0.09


def test_bits_never_change_because_cache_keys_depend_on_them():
    with decimal.localcontext(prec=3, rounding=decimal.ROUND_DOWN):
        assert digest(datasets.sp500_returns()) == "04908ca29bb4509c"
        assert digest(datasets.sp500_returns(None, None)) == "7fe670fd9ce0aeac"
        assert digest(datasets.stock_returns("MSFT")) == "d6caac4775cf6f67"
        assert digest(datasets.stock_bars("IBM")) == "da1c2bfd1746863f"


def test_dates_outside_1999_to_2018_reach_the_longer_series():
    whole = datasets.sp500_returns("1976", None, demean=False)
    assert list(whole.index[[0, -1]]) == [pd.Timestamp("1976-01-02"), pd.Timestamp("2024-02-16")]
    assert len(datasets.sp500_returns("1988", "2012")) == 6302
    shorter = datasets.sp500_returns("1999", "2018", demean=False)
    pd.testing.assert_series_equal(whole["1999-01-05":"2018"], shorter, check_exact=True)
    # The falls that are on record: 20.47 % and 11.98 %.
    falls = 100 * np.expm1(whole[["1987-10-19", "2020-03-16"]] / 100)
    np.testing.assert_allclose(falls, [-20.47, -11.98], atol=0.005)


def test_the_markets_are_complete_and_agree_with_the_decimal_returns():
    markets = datasets.markets()
    assert len(markets) == 12
    for returns in markets.values():
        assert returns.notna().all()
        assert returns.index.is_monotonic_increasing
    assert list(datasets.markets("stock")) == ["IBM", "MSFT", "AAPL", "GOOG"]
    exact = datasets.stock_returns("AAPL", None, None, demean=False)
    np.testing.assert_allclose(markets["AAPL"], exact, rtol=0, atol=5e-7)


def test_no_markets_return_is_so_near_a_tie_that_another_log_could_round_it_differently():
    folder = datasets.price_file("SP500").parent
    for file in ("sp500-long", "nasdaq", "ibm", "msft", "aapl", "goog", "euro", "wti"):
        prices = pd.read_csv(folder / f"{file}.csv", index_col="Date")
        logs = 100 * np.log(prices.get(["Adj Close"], prices).to_numpy())
        from_tie = np.abs(1e6 * np.diff(logs, axis=0) % 1 - 0.5) / 1e6
        assert from_tie.min() > 8 * np.spacing(logs.max())


def test_a_range_includes_its_ends_and_keeps_its_first_return():
    whole = datasets.sp500_returns(None, None, demean=False)
    later = datasets.sp500_returns(2013, 2018, demean=False)
    pd.testing.assert_series_equal(later, whole.iloc[-1510:])
    assert len(datasets.sp500_index(pd.Timestamp("2008-10-14"), "2008-10-15")) == 2


@pytest.mark.parametrize(
    ("ticker", "day"), [("AAPL", "2000-06-21"), ("AAPL", "2005-02-28"), ("MSFT", "2003-02-18")]
)
def test_a_split_is_not_a_return(ticker, day):
    close = pd.read_csv(datasets.price_file(ticker), index_col="Date")["Close"]
    expected = 100 * np.log(2 * close[day] / close.shift()[day])
    returns = datasets.stock_returns(ticker, day, day, demean=False)
    assert returns.item() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("ticker", ["IBM", "msft", "AAPL"])
def test_bars_are_valid_and_relative_to_the_open(ticker):
    bars = datasets.stock_bars(ticker, None, None)
    prices = pd.read_csv(datasets.price_file(ticker))
    expected = 100 * np.log(prices[["Low", "High", "Close"]].div(prices["Open"], axis=0))
    np.testing.assert_allclose(bars[["low", "high", "close"]], expected, atol=1e-11)
    assert (bars.low <= bars.close.clip(upper=0)).all()
    assert (bars.high >= bars.close.clip(lower=0)).all()


def test_changing_a_result_does_not_change_the_data():
    index = datasets.sp500_index()
    index.iloc[0] = 0.0
    assert datasets.sp500_index().iloc[0] > 1000


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (datasets.stock_bars, ["SP500"], "choose from IBM, MSFT, AAPL"),
        (datasets.price_file, ["../x"], "choose from SP500"),
        (datasets.sp500_returns, ["2013"], "no data from 2013 to 2012"),
        (datasets.sp500_index, ["2030"], "runs from 1975-12-31 to 2024-02-16"),
        (datasets.markets, ["bond"], "choose from index, stock"),
        (datasets.sp500_returns, ["soon"], "must be dates"),
    ],
)
def test_bad_requests_are_named(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
