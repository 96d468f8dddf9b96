"""The reader checks its choice against the rest of the file, and its advice can be followed."""

import itertools
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import volpomp as vp
from volpomp.data import ReadError, ReadWarning

pytestmark = pytest.mark.filterwarnings("error")

N = 60
DAYS = pd.bdate_range("2021-03-01", periods=N)
MONTHS = pd.date_range("1990-01-01", periods=N, freq="MS")
MOVES = np.random.default_rng(3).normal(0, 1.5, N)
PRICE = (80 * np.exp(MOVES.cumsum() / 100)).round(2)
RIGHT = pd.Series(100 * np.diff(np.log(PRICE)), DAYS[1:])
SIMPLE = np.append(np.nan, PRICE[1:] / PRICE[:-1] - 1)
OTHER = np.random.default_rng(4).normal(0, 1.5, N).round(2)
AFTER = np.arange(N) >= 30
CASES = Path(__file__).resolve().parents[3] / "shared" / "cases" / "prices"


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        (tmp_path / "a.csv").write_text(content, encoding="utf-8")
        return vp.read_returns(tmp_path / "a.csv", **options)

    return reader


def csv(columns, days=DAYS, name="Date", written="%Y-%m-%d", sep=",", rows=slice(None)):
    frame = pd.DataFrame({name: days.strftime(written), **columns})
    return frame.iloc[rows].to_csv(index=False, sep=sep, lineterminator="\n")


def put(values, **changes):
    """Replace some values: ``put(x, _3="C")``."""
    values = list(values)
    for row, value in changes.items():
        values[int(row[1:])] = value
    return values


def same(y, right=RIGHT, atol=1e-3):
    assert list(y.index) == list(right.index)
    np.testing.assert_allclose(y, right, atol=atol)


def notes(y):
    return " ".join(y.attrs["notes"])


def advice(message):
    """Return the options that a message spells out."""
    found = re.findall(r"--([a-z-]+) ('[^']*'|[^\s|]+) \(\w+= in Python\)", str(message))
    return {name.replace("-", "_"): shlex.split(value)[0] for name, value in found}


def refusal(read, text, match=None, **options):
    with pytest.raises(ReadError, match=match) as caught:
        read(text, **options)
    return advice(caught.value)


WAYS = {
    "RET": SIMPLE.round(6),
    "Return (%)": (100 * SIMPLE).round(4),
    "log_ret": np.log1p(SIMPLE).round(6),
    "r": (100 * np.log1p(SIMPLE)).round(4),
    "DlyRet": [f"{r:.4%}" if r == r else "" for r in SIMPLE],
    "ret_bp": (1e4 * SIMPLE).round(2),
}


@pytest.mark.parametrize("name", WAYS)
@pytest.mark.parametrize(("ratio", "step"), [(1.25, -1), (0.1, 1), (1.006, 1)])
def test_returns_are_preferred_to_a_price_that_ignores_a_split(read, name, ratio, step):
    raw = (PRICE / ratio**AFTER).round(4)
    columns = dict([("sprtrn", OTHER / 100), (name, WAYS[name]), ("Close", raw)][::step])
    text = csv(columns, rows=slice(None, None, step))
    y = read(text)
    same(y)
    assert f"Chose {name!r}" in notes(y)
    assert y.attrs["split"] is None
    same(read(text, column=name))
    assert read(text, column="Close").iloc[29] == pytest.approx(
        RIGHT.iloc[29] - 100 * np.log(ratio), abs=0.01
    )


def test_the_total_return_is_preferred(read):
    total = SIMPLE + 0.01 * (np.arange(N) == 10)
    y = read(csv({"PRC": PRICE / 2**AFTER, "RETX": SIMPLE, "RET": total}))
    np.testing.assert_allclose(y, 100 * np.log1p(total[1:]))


@pytest.mark.parametrize(
    "returns", [SIMPLE, SIMPLE.round(4), OTHER, np.roll(SIMPLE, -1), SIMPLE.clip(-0.02, 0.02)]
)
def test_returns_that_know_no_more_leave_the_price_chosen(read, returns):
    same(read(csv({"Close": PRICE, "Return": returns})), atol=1e-9)


def test_a_misprinted_return_is_not_preferred(read):
    with pytest.warns(ReadWarning, match="'Return' differ.*line 12"):
        same(read(csv({"Close": PRICE, "Return": put(SIMPLE, _10=0.9)})))


def test_the_prices_contradict_wrong_units(read):
    refusal(read, csv({"Close": PRICE, "Return": SIMPLE}), "fraction, not percent", units="percent")


@pytest.mark.parametrize("code", ["C", "B", ".A", -66, "-77.0", -88, -99])
@pytest.mark.parametrize("price", ["PRC", "DlyPrc", "Price"])
def test_codes_and_midpoints(read, code, price):
    signed = PRICE * np.where(np.arange(N) % 3, 1, -1)
    columns = {"PERMNO": 70001, price: signed, "RET": put(SIMPLE, _0=code)}
    y = read(csv(columns, written="%Y%m%d"))
    same(y)
    assert "midpoint" in notes(y)
    y = read(csv(columns, written="%Y%m%d"), column="RET")
    same(y)
    assert "code for a missing value" in notes(y)


def test_crsp_conventions_hold_without_a_second_column(read):
    same(read(csv({"PERMNO": 1, "RET": put(SIMPLE, _0="C")})))
    same(read(csv({"PERMNO": 1, "Price": put(PRICE, _4=-PRICE[4])})))
    same(read(csv({"ret": [-99, *RIGHT]})))


def test_a_column_of_changes_is_preferred_only_for_a_split(read):
    same(read(csv({"close": PRICE / 2**AFTER, "pct_chg": 100 * SIMPLE})))
    assert read(csv({"close": PRICE / 1.01**AFTER, "pct_chg": 100 * SIMPLE})).name == "close"
    rounded = (PRICE / 300 * 10**AFTER).round(1)
    y = read(csv({"close": rounded, "pct_chg": np.where(AFTER, 0, 100 * SIMPLE)}))
    assert (y.name, y.attrs["split"]) == ("close", None)


def test_codes_are_not_seen_where_they_are_values(read):
    points = put((100 * OTHER).round(), _3=-66, _4=-99)
    assert len(read(csv({"ret": points}), units="basis-points")) == N
    assert len(read(csv({"PRC": put(-PRICE, _5=0)}))) == N - 2


def stacked(first, second):
    return csv(first | {"PRC": PRICE}) + csv(second | {"PRC": PRICE[::-1]}).partition("\n")[2]


@pytest.mark.parametrize("ticker", ["70001", "aaa", "Acme Inc", "00123X10", "512"])
def test_any_identifying_column_selects(read, ticker):
    names = ["PERMNO", "TICKER", "COMNAM", "CUSIP", "firm"]
    one = dict(zip(names, [70001, "AAA", "ACME INC", "00123X10", 512], strict=True))
    two = dict(zip(names, [70002, "BBB", "ZED CO", "00456Y10", 513], strict=True))
    same(read(stacked(one, two), ticker=ticker))
    refusal(read, stacked(one, two), "'70001'.*'AAA'.*not 'CCC'", ticker="CCC")


def test_numbers_and_tickers_that_do_not_correspond(read):
    classes = stacked({"PERMNO": 1, "TICKER": "AAA"}, {"PERMNO": 2, "TICKER": "AAA"})
    refusal(read, classes, "'PERMNO' holds several", ticker="AAA")
    same(read(classes, ticker="1"))
    same(read(csv({"PERMNO": 1, "TICKER": np.where(AFTER, "NEW", "OLD"), "PRC": PRICE})))
    reused = csv({"PERMNO": 1 + AFTER, "TICKER": "AAA", "PRC": PRICE})
    refusal(read, reused, "'PERMNO' holds several", ticker="AAA")
    refusal(read, stacked({"id": 7}, {"id": 8}), "'id' holds several")


BAR = {"Open": PRICE + 0.1, "High": PRICE + 0.5, "Low": PRICE - 0.5}
VOLUME = np.random.default_rng(5).integers(10**5, 10**6, N)


@pytest.mark.parametrize("wrong", [VOLUME, VOLUME / 1e4, abs(OTHER) + 0.1, 10**9 + np.arange(N)])
@pytest.mark.parametrize("name", ["Close", "Adj Close", "Settle"])
def test_a_close_that_is_no_close_is_refused(read, name, wrong):
    text = csv(BAR | {"Last": PRICE, name: wrong})
    same(read(text, **refusal(read, text, "outside the range")))


@pytest.mark.parametrize("close", [put(PRICE, _7=PRICE[7] * 1.2), PRICE * 100, PRICE * 0.9, OTHER])
def test_a_close_outside_its_bar_warns(read, close):
    with pytest.warns(ReadWarning, match="'Close' lies outside"):
        read(csv(BAR | {"Close": close}))


def test_a_close_is_not_held_to_another_bar(read):
    same(read(csv(BAR | {"Adj Close": PRICE / 30})))
    same(read(csv({"Close": PRICE, "VIX High": 21 + OTHER, "VIX Low": 20 + OTHER})))
    same(read(csv({k: put(v, _4=0) for k, v in BAR.items()} | {"Close": PRICE})))


@pytest.mark.parametrize(
    "title",
    [
        "Invented returns, in percent\n\n",
        "Invented returns, in percent\n",
        "Returns, close to close, adjusted\n\n",
        "Daily closing prices, last trade, adjusted close\n",
        "Made from the 202103 database, at the close, by date, in price order, and so on\n",
        "The 1-month bill return is from A, B and C, Inc.\nMissing data are -99.99, or -999\n\n",
    ],
)
@pytest.mark.parametrize("name", ["Date", ""])
@pytest.mark.parametrize("written", ["%Y%m%d", "%Y-%m-%d"])
def test_a_title_with_commas_is_no_header(read, title, name, written):
    text = title + csv({"Aa-Bb": PRICE, "Cc": PRICE[::-1]}, name=name, written=written)
    refusal(read, text, "'Aa-Bb', 'Cc'")
    same(read(text, column="Aa-Bb"))


YEARS = "2019,12.40,-3.10\n2020,-6.20,4.70\n"


@pytest.mark.parametrize(
    "second",
    [
        "\nYearly totals\n,Aa,Cc\n" + YEARS,
        "\n Annual Factors: January-December \n,Aa,Cc\n" + YEARS + "\nCopyright 2021 A. Person\n",
        ",Aa,Cc\n" + YEARS,
        "\n" + YEARS,
        YEARS,
        "\nEqual weights\n{same}",
        "Equal weights\n{same}\nFirms\n{same}",
        "\nYear,A,B,C,D,E,F\n" + "".join(f"{1900 + i},1,2,3,4,5,6\n" for i in range(99)),
        "\nDate,Dividend\n1999-03-15,0.2\n1999-06-15,0.2\n",
    ],
    ids=itertools.count(),
)
@pytest.mark.parametrize("written", ["%Y%m", "%Y-%m-%d"])
@pytest.mark.parametrize(("count", "sep"), [(5, ","), (N, "\t")])
def test_reading_stops_at_a_second_table(read, second, written, count, sep):
    how = dict(days=MONTHS, name="", written=written, rows=slice(count))
    text = csv({"Aa": OTHER, "Cc": MOVES}, **how)
    text += second.format(same=csv({"Aa": MOVES, "Cc": OTHER}, **how))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore" if count == 5 else "error", ".*second table")
        y = read(text.replace(",", sep), column="Aa", kind="returns")
    same(y, pd.Series(OTHER, MONTHS)[:count])
    assert "second table" in notes(y) + " ".join(y.attrs["warnings"])


def test_a_break_in_one_table_does_not_end_it(read):
    head, *rows = csv({"Close": PRICE}).splitlines()
    for gap in ("", head, f"\n{head}", "# part 2"):
        same(read("\n".join([head, *rows[:9], gap, *rows[9:]])))
    same(read("\n\n".join([head, *rows])))
    for stray in ("closed", "oops,oops", "Week two"):
        assert refusal(read, "\n".join([head, *rows[:9], stray, *rows[9:]]), "line 11") == {}
    with pytest.warns(ReadWarning, match="second table"):
        read("\n".join([head, *rows[:20], "Page 2", head, *rows[20:]]))


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("year mon day rate", "{d:%Y %m %d} {p}"),
        ("Mon Day Year VIX", "{d.month} {d.day} {d.year} {p}"),
        ("yr,mo,dy,x", "{d:%y,%m,%d},{p}"),
        ("YYYY;MM;DD;Close", "{d:%Y;%m;%d};{p}"),
        ("year\tmon\tdate\tvalue", "{d:%Y\t%b\t%d}\t{p}"),
        ("day,month,year,y", "{d:%d,%B,%Y},{p}"),
        ("year mon day rate", "{d:%Y\t%m\t%d}\t{p}"),
        ("", "{d:%Y %m %d} {p}"),
        ("year,mon,day,rate", "{d.year}.0,{d.month}.0,{d.day}.0,{p}"),
    ],
)
def test_a_date_in_three_columns(read, head, row):
    rows = [row.format(d=d, p=p) for d, p in zip(DAYS, PRICE, strict=True)]
    same(read("\n".join([head, *rows[::-1]])))


@pytest.mark.parametrize("rows", [slice(None), slice(8, 12), slice(9, 22), slice(10)])
@pytest.mark.parametrize(("name", "sep", "mark"), [("Date", ",", "."), ("", ";", ",")])
def test_october_without_its_zero(read, rows, name, sep, mark):
    text = csv({"P": PRICE}, MONTHS, name, "%Y.%m", sep, rows).replace(f".10{sep}", f".1{sep}")
    right = 100 * np.log(pd.Series(PRICE, MONTHS)[rows]).diff()[1:]
    same(read(text.replace(".", mark)), right)


@pytest.mark.parametrize(
    "head",
    [
        ",Index,,Real\nDate,P,CPI,Price",
        ",,,Real\nDate,P,CPI,Price",
        ",S&P,Consumer,\n,Comp.,Price,Real\nDate,P,Index,Price",
        ",,Consumer Price,\nDate,P,Index,D",
        "A title,,,\n,Nominal,,Inflation-adjusted\nDate,P,CPI,Close",
        ",Stock,Real,Gold\nDate,P,Price,Price",
        ",Stock,Bond,Gold\nDate,P,Q,Price",
        "Date,P,CPI,Real Price",
    ],
)
def test_a_stacked_header_brings_a_question(read, head):
    body = csv({"P": PRICE, "CPI": 100 + np.arange(N), "R": PRICE[::-1]}).partition("\n")[2]
    refusal(read, f"{head}\n{body}", "several columns.*'P")
    same(read(f"{head}\n{body}", column="P"))


def test_rows_above_a_plain_header_do_no_harm(read):
    body = csv({"Close": PRICE, "Volume": VOLUME, "PE": PRICE[::-1]})
    for above in (",ACME,,", ",ACME,ACME,ACME", ",USD,shares,ratio", "Ticker,ACME,,"):
        same(read(f"{above}\n{body}"))


@pytest.mark.parametrize("name", ["Spot Price", "WTI"])
@pytest.mark.parametrize(("row", "kept"), [(50, slice(49)), (5, slice(6, None))])
@pytest.mark.parametrize("bad", [-37.63, 0])
def test_the_advice_on_a_negative_price_works(read, name, row, kept, bad):
    prices = np.where(np.arange(N) == row, bad, PRICE)
    text = csv({name: prices}, rows=slice(None, None, -1))
    same(read(text, **refusal(read, text, "must be positive")), RIGHT[kept])
    assert refusal(read, "\n".join(map(str, [name, *prices])), "Empty") == {}
    with pytest.warns(ReadWarning, match="wander as prices do"):
        read(text, kind="returns")


def test_a_few_negative_prices_are_not_returns(read):
    text = csv({"Price": [21.5, 5, -12.4, -3, 13.3]}, DAYS[:5])
    assert "kind" not in refusal(read, text, "must be positive")


def test_the_advice_on_kinds_works(read):
    rising = csv({"x": OTHER + 2})
    same(read(rising, **refusal(read, rising)), pd.Series(OTHER + 2, DAYS))
    index = csv({"Total Return": PRICE})
    same(read(index, **refusal(read, index, "looks like a level")))
    for values in (MOVES.cumsum(), 1 + MOVES / 100, 100 + MOVES):
        assert refusal(read, csv({"Return": values})) == {}
    with pytest.warns(ReadWarning) as caught:
        read(csv({"Return": OTHER / 100}))
    same(read(csv({"Return": OTHER / 100}), **advice(caught[0].message)), pd.Series(OTHER, DAYS))


@pytest.mark.parametrize("step", [1, -1])
def test_the_advice_on_swapped_dates_works(read, step):
    swapped = pd.to_datetime([f"{d:%Y-%d-%m}" if d.day <= 12 else f"{d:%F}" for d in DAYS])
    text = csv({"Close": PRICE}, swapped, rows=slice(None, None, step))
    np.testing.assert_allclose(read(text, **refusal(read, text, "changed places")), RIGHT)


def test_the_advice_on_an_impossible_bar_works(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(csv(BAR | {"Close": put(PRICE, _3=1, _9=1)}))
    options = refusal(vp.read_bars, path, "impossible bar")
    assert list(vp.read_bars(path, **options).index) == list(DAYS[10:])


@pytest.mark.parametrize(
    "label", ["16:00", "10:32 AM", "Live", "Today", "2021-05-24 14:32:05", "2021-05-21 14:32"]
)
@pytest.mark.parametrize("written", ["%m/%d/%Y", "%Y%m%d", "%Y-%m-%d 00:00:00"])
def test_a_live_quote_is_skipped(read, label, written):
    text = csv({"Close": PRICE, "Volume": VOLUME}, written=written, rows=slice(None, None, -1))
    y = read(text.replace("\n", f'\n"{label}","77.7","1,234"\n', 1))
    same(y)
    assert "Skipped" in notes(y)


@pytest.mark.parametrize("rows", [[0], [1], [7], [N], [3, 4, 20]])
@pytest.mark.parametrize("written", ["%Y-%m-%d", "%Y%m%d", "%b %d, %Y"])
@pytest.mark.parametrize(("count", "name"), [(1, "Adj Close"), (-1, "Close")])
def test_spaces_in_place_of_tabs(read, rows, written, count, name):
    name = "Close" if rows == [0] else name
    columns = {"Open": put(PRICE[::-1], _12=""), name: PRICE, "Volume": VOLUME}
    lines = csv(columns, written=written, sep="\t").splitlines()
    for row in rows:
        lines[row] = lines[row].replace("\t", "  ", count)
    same(read("\n".join(lines)))


@pytest.mark.parametrize("copy", ["Close.1", "Close_x", "close_2", "Close (2)", "Close_SPY"])
def test_a_plain_name_beats_its_suffixed_copies(read, copy):
    text = csv({copy: PRICE[::-1], "Close": PRICE, "Close.7": PRICE + 9})
    same(read(text))
    same(read(text, column="close"))
    same(read(text.replace("Close.7", f"Adj {copy}")))
    assert read(text, column=copy).name == copy
    refusal(read, text.replace("Close,", "Close_y,"), "several columns")


@pytest.mark.skipif(not CASES.is_dir(), reason="the collection of cases is absent")
@pytest.mark.parametrize(
    ("file", "options", "count", "day", "value"),
    [
        ("price_beside_return.csv", {}, 6, "2021-03-04", 1.005),
        ("crsp_codes.csv", {}, 4, "2021-03-02", 1.242),
        ("ticker_beside_id.csv", {"ticker": "AAA"}, 3, "2021-03-02", 1.242),
        ("close_outside_bar.csv", {"column": "Last"}, 4, "2021-03-02", 0.985),
        ("comma_in_title.csv", {"column": "Aa-Bb"}, 5, "2021-03-02", -0.84),
        ("second_table.csv", {"column": "Aa-Bb"}, 5, "2021-05-01", 0.18),
        ("mon_column.txt", {}, 4, "2021-02-01", -0.306),
        ("year_dot_month.csv", {}, 11, "1990-10-01", 2.447),
        ("stacked_header.csv", {"column": "P"}, 4, "1990-09-01", -1.616),
        ("one_negative_price.csv", {"end": "2021-03-02"}, 1, "2021-03-02", -8.237),
    ],
)
def test_collected_cases(file, options, count, day, value):
    y = vp.read_returns(CASES / file, **options)
    assert (len(y), y[day]) == (count, pytest.approx(value, abs=1e-3))
    if options:
        with pytest.raises(ReadError):
            vp.read_returns(CASES / file)
