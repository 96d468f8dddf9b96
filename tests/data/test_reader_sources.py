"""Stacked codes, other calendars, ranges of hours, Parquet, and series that are not prices."""

# ruff: noqa: RUF001

import sys

import numpy as np
import pandas as pd
import pytest

import volpomp as vp
from volpomp.data import ReadError, ReadWarning

pytestmark = pytest.mark.filterwarnings("error")

# Real moves, so that no test rests on a random stream.
MOVES = vp.datasets.sp500_returns("2004", "2006").to_numpy()
N = 60
DAYS = pd.bdate_range("2021-03-01", periods=N)


def walk(n=N, skip=0):
    return (80 * np.exp(MOVES[skip : skip + n].cumsum() / 100)).round(3)


PRICE = walk()


@pytest.fixture
def read(tmp_path):
    def reader(content, written="utf-8", **options):
        text = content if isinstance(content, str) else pd.DataFrame(content).to_csv(index=False)
        (tmp_path / "a.csv").write_bytes(text.encode(written))
        return vp.read_returns(tmp_path / "a.csv", **options)

    return reader


def same(y, dates=DAYS, prices=PRICE):
    assert list(y.index) == list(dates[1:])
    np.testing.assert_allclose(y, 100 * np.diff(np.log(prices)), atol=1e-9)


def notes(y):
    return " ".join(y.attrs["notes"])


@pytest.mark.parametrize("name", ["Stkcd", "ts_code", "fund", "price_id"])
@pytest.mark.parametrize("codes", [(7, 12), (10001, 10002), (600519, 601318)])
@pytest.mark.parametrize(("rows", "written"), [(N, "%Y-%m-%d"), (12, "%Y-%m-%d"), (N, "%Y%m%d")])
def test_stacked_numeric_codes(read, name, codes, rows, written):
    first = {name: codes[0], "when": DAYS.strftime(written), "p": walk(skip=N)}
    second = first | {name: codes[1], "p": PRICE}
    both = pd.concat([pd.DataFrame(first), pd.DataFrame(second)[:rows]])
    if "-" in written:
        both.insert(1, "listed", ["2001-05-17"] * N + ["1999-11-23"] * rows)
    with pytest.raises(ReadError, match=f"'{name}' holds several.*--ticker"):
        read(both)
    same(read(both, ticker=codes[1]), DAYS[:rows], PRICE[:rows])


def test_trades_that_share_a_time_are_not_several_assets(read):
    times = pd.date_range("2021-03-01 10:00", periods=N, freq="s")
    table = {
        "Date": times.append(times[:9]),
        "side": ["buy"] * N + ["sell"] * 9,
        "Price": walk(N + 9),
    }
    same(read(table, duplicates="first"), times)


def measures():
    bars = vp.datasets.stock_bars("IBM", "2005", "2008")
    squares = vp.datasets.stock_returns("IBM", "2005", "2008") ** 2
    return {
        "range": (bars.high - bars.low)[:N],
        "variance": (bars.high - bars.low)[:N] ** 2,
        "squares": squares[:N],
        "weekly": squares.resample("W").sum() ** 0.5,
        "rolling": squares.rolling(21).mean().dropna() ** 0.5,
        "weighted": squares.ewm(alpha=0.06).mean()[20:500] ** 0.5,
    }


@pytest.mark.parametrize("kind", measures())
@pytest.mark.parametrize(("name", "scale"), [("x", 1e-4), ("Close", 250)])
def test_a_measure_of_volatility_is_no_price(read, kind, name, scale):
    values = measures()[kind]
    table = {"Date": values.index, name: scale * values}
    with pytest.warns(ReadWarning, match="may hold a variance.*--kind prices"):
        read(table)


def test_a_measure_is_known_by_its_name_and_can_be_confirmed(read):
    table = {"Date": DAYS, "implied_volatility": PRICE}
    with pytest.warns(ReadWarning, match="named like a measure"):
        read(table)
    same(read(table, kind="prices"))


@pytest.mark.parametrize("name", ["x", "squared_return"])
def test_squares_with_a_zero_are_refused(read, name):
    with pytest.raises(ReadError, match="squared returns"):
        read({"Date": DAYS, name: np.append(MOVES[: N - 1] ** 2, 0)})


@pytest.mark.parametrize("frequency", ["min", "B", "W", "MS"])
@pytest.mark.parametrize(("factor", "rows"), [(1.15, 1), (0.87, 3), (10, 5), (0.001, 1)])
def test_a_misprint_that_comes_back(read, frequency, factor, rows):
    prices = PRICE.copy()
    prices[30 : 30 + rows] *= factor
    dates = pd.date_range("2001-01-01", periods=N, freq=frequency)
    with pytest.warns(ReadWarning, match=r"straight back.*: line 32 \([^,]*deviations\. "):
        read({"Date": dates, "Close": prices})


def test_a_misprint_among_returns_and_among_unchanged_prices(read):
    returns = MOVES[:N].copy()
    returns[30:32] += (-20, 20)
    with pytest.warns(ReadWarning, match="straight back.*line 32"):
        read({"Date": DAYS, "Return": returns})
    prices = PRICE[::3].repeat(3)
    prices[31] *= 1.3
    with pytest.warns(ReadWarning, match="straight back.*line 33"):
        read({"Date": DAYS, "Close": prices})


@pytest.mark.parametrize(
    ("market", "year"),
    [("S&P 500", 1987), ("S&P 500", 2008), ("S&P 500", 2020), ("EUR/CHF", 2015), ("WTI oil", 2008)],
)
def test_real_crashes_and_rebounds_are_quiet(read, market, year):
    y = vp.datasets.markets()[market][str(year - 1) : str(year + 1)]
    daily = 100 * np.exp(y.cumsum() / 100)
    for prices in (daily, daily.resample("W").last(), daily.resample("ME").last()):
        assert read({"Date": prices.index, "Close": prices}).attrs["warnings"] == []


def test_a_rebound_among_tremors_is_quiet(read):
    moves = MOVES[:N].copy()
    moves[26:36] = (-4, 3, -5, -4, -20, 19, 5, -6, 4, -3)
    assert read({"Date": DAYS, "Close": np.exp(moves.cumsum() / 100)}).attrs["warnings"] == []


@pytest.mark.parametrize(
    ("frequency", "days", "change"), [("W-MON", 4, 1), ("W-SUN", 5, 0), ("MS", 27, 1), ("QS", 9, 1)]
)
def test_a_last_row_that_repeats_its_period_is_dropped(read, frequency, days, change):
    dates = pd.date_range("2001-01-01", periods=N, freq=frequency)
    extra = dates[-1] + pd.Timedelta(days=days)
    y = read({"Date": [*dates, extra], "Close": [*PRICE, PRICE[-1] + change]})
    same(y, dates)
    assert "Dropped line 62" in notes(y)


@pytest.mark.parametrize(
    ("frequency", "early", "partial"),
    [("W-FRI", 3, True), ("W-FRI", 1, False), ("ME", 15, True), ("ME", 3, False)],
)
def test_a_partial_last_period_is_noted(read, frequency, early, partial):
    dates = list(pd.date_range("2001-01-01", periods=N, freq=frequency))
    dates[-1] -= pd.Timedelta(days=early)
    y = read({"Date": dates, "Close": PRICE})
    same(y, dates)
    assert (f"--end {dates[-2]:%Y-%m-%d}" in notes(y)) == partial


@pytest.mark.parametrize(
    ("form", "before", "start"),
    [
        ("{y}/{m:02}/{d:02}", 1911, "2010-12-01"),
        ("{y:03}-{m:02}-{d:02}", 1911, "2005-03-01"),
        ("{y}.{m}.{d}", 1911, "2020-02-03"),
        ("{y}{m:02}{d:02}", 1911, "2010-12-01"),
        ("{y}年{m:02}月{d:02}日", 1911, "2021-03-01"),
        ("民國{y}年{m}月{d}日", 1911, "2005-03-01"),
        ("{d:02}/{m:02}/{y}", -543, "2020-02-03"),
        ("{y}-{m:02}-{d:02}", -543, "2021-03-01"),
        ("{y}{m:02}{d:02}", -543, "2021-03-01"),
        ("H{y}.{m}.{d}", 1988, "2010-12-01"),
        ("令和{y}年{m}月{d}日", 2018, "2021-03-01"),
    ],
)
def test_other_calendars(read, form, before, start):
    days = pd.date_range(start, periods=N)
    cells = [form.format(y=day.year - before, m=day.month, d=day.day) for day in days]
    y = read({"資料日": cells, "收盤價": PRICE})
    same(y, days)
    assert "converted from" in notes(y)


@pytest.mark.parametrize("slip", ["2521-03-08", "021-03-08"])
def test_a_mistyped_year_is_not_another_calendar(read, slip):
    cells = list(DAYS.strftime("%Y-%m-%d"))
    cells[5] = slip
    with pytest.raises(ReadError, match=f"line 7 has '{slip}'"):
        read({"Date": cells, "Close": PRICE})


def ranges(starts, form, step):
    ends = starts + pd.Timedelta(step)
    pairs = zip(starts.tz_localize(None), ends.tz_localize(None), strict=True)
    return [form.format(a=a, b=b, h=a.hour, k=a.hour + 1) for a, b in pairs]


@pytest.mark.parametrize("day", ["2021-06-13", "2021-03-27", "2021-10-30"])
@pytest.mark.parametrize(
    "form",
    [
        "{a:%d-%m-%Y};{a:%H}\xa0-\xa0{b:%H}",
        "{a:%d-%m-%Y};{h}-{k}",
        "{a:%d-%m-%Y};{a:%H}h–{b:%H}h",
        "{a:%d-%m-%Y};{a:%H:%M}-{b:%H:%M}",
        "{a:%d-%m-%Y};{a:%H:%M} to {b:%H:%M}",
        "{a:%d-%m-%Y};{a:%I:%M %p} - {b:%I:%M %p}",
        "{a:%Y-%m-%d %H:%M}-{b:%H:%M}",
        "{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}",
        "{a:%d/%m/%Y %H:%M:%S} (CET) - {b:%d/%m/%Y %H:%M:%S} (CET)",
    ],
)
def test_ranges_of_hours_across_clock_changes(read, form, day):
    starts = pd.date_range(day, periods=N, freq="h", tz="Europe/Oslo")
    rows = [f"{cell};{p}" for cell, p in zip(ranges(starts, form, "1h"), PRICE, strict=True)]
    local = starts.tz_localize(None)
    local += pd.to_timedelta(30 * local.duplicated(), unit="min")
    header = "Day;Hours;North" if ";" in form else "MTU;North"
    for body in (rows, rows[::-1]):
        y = read("\n".join([header, *body]))
        same(y, local)
        assert ("clocks go back" in notes(y)) == (day == "2021-10-30")


def test_ranges_beside_spreadsheet_dates(read):
    starts = pd.date_range("2021-06-13", periods=N, freq="h")
    serial = (starts - pd.Timestamp("1899-12-30")).days
    same(read({"Date": serial, "Hours": ranges(starts, "{h} - {k}", "1h"), "Price": PRICE}), starts)


def test_quarter_hours_keep_their_order_when_the_clocks_go_back(read):
    starts = pd.date_range("2021-10-31", periods=N, freq="15min", tz="Europe/Oslo")
    y = read({"MTU": ranges(starts, "{a:%Y-%m-%d %H:%M} - {b:%H:%M}", "15min"), "Price": PRICE})
    np.testing.assert_allclose(y, 100 * np.diff(np.log(PRICE)))
    assert y.index.is_unique


def test_one_hour_can_be_chosen_and_other_repeats_are_refused(read):
    table = {"Date": DAYS.repeat(2), "Hours": ["07 - 08", "08 - 09"] * N, "Price": walk(2 * N)}
    same(read(table, ticker="07 - 08"), prices=walk(2 * N)[::2])
    hours = pd.date_range("2021-06-13", periods=N - 1, freq="h")
    with pytest.raises(ReadError, match="duplicate date"):
        read({"Date": hours.insert(2, hours[2]), "Price": PRICE})


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("总计", "gbk"),
        ("總計", "big5"),
        ("総計", "cp932"),
        ("합계", "cp949"),
        ("Всего", "cp1251"),
        ("Ogółem", "cp1250"),
        ("Σύνολο", "cp1253"),
        ("รวม", "cp874"),
        ("合 计：", "utf-8"),
        ("共60条", "gbk"),
        ("Kopā", "utf-8"),
    ],
)
@pytest.mark.parametrize("written", ["%Y/%m/%d", "%Y%m%d"])
def test_totals_in_other_languages(read, label, encoding, written):
    y = read({"date": [*DAYS.strftime(written), label], "close": [*PRICE, 4800]}, encoding)
    same(y)
    assert label in notes(y)


def test_a_refusal_in_a_guessed_encoding_names_the_option(read):
    table = {"date": DAYS, "close": [*PRICE[:9], "停牌", *PRICE[10:]]}
    with pytest.raises(ReadError, match=r"line 11.*--encoding"):
        read(table, "gbk")
    with pytest.raises(ReadError, match="line 11 has '停牌'"):
        read(table, "gbk", encoding="gbk")


def test_a_stray_byte_does_not_garble_the_header(tmp_path):
    text = pd.DataFrame({"日期": DAYS, "開盤價": walk(skip=N), "收盤價": PRICE}).to_csv(index=False)
    (tmp_path / "a.csv").write_bytes(text.encode() + b"\xa9 vendor")
    same(vp.read_returns(tmp_path / "a.csv"))


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    path, frame = tmp_path / "a.parquet", pd.DataFrame({"Close": PRICE}, DAYS)
    wide = pd.concat({"A": frame, "B": frame**2}, axis=1).swaplevel(axis=1)
    for table, options in [
        (frame, {}),
        (frame.tz_localize("Asia/Tokyo"), {}),
        (frame.reset_index(names="Date").set_axis(np.arange(N) ** 2), {}),
        (wide.rename_axis(index="Date", columns=["Price", "Ticker"]), {"ticker": "A"}),
    ]:
        table.to_parquet(path)
        same(vp.read_returns(path, **options))
    pd.DataFrame({"0": PRICE}).to_parquet(path)
    same(vp.read_returns(path), range(N))
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ReadError, match="Parquet file is damaged"):
        vp.read_returns(path)


def test_parquet_without_pyarrow(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ReadError, match="pip install pyarrow"):
        read("PAR1\0\0PAR1")
