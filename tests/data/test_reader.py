"""The reader gives the right returns and bars for every kind of file it accepts."""

import gzip
import itertools
import zipfile
from datetime import date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import volpomp as vp
from volpomp.data import ReadError, ReadWarning

pytestmark = pytest.mark.filterwarnings("error")

# The invented bars that every file in price_files/ holds, each in one vendor's layout.
DAYS = pd.to_datetime([f"2021-03-{day}" for day in (10, 11, 12, 15, 16, 17)])
OPEN = np.array([995.5, 999.25, 1009.75, 988.5, 1003.25, 1020.5])
HIGH = np.array([1003.25, 1012.5, 1011.25, 1004.75, 1024.5, 1022.75])
LOW = np.array([990.75, 997.5, 984.5, 986.25, 1001.75, 1008.25])
CLOSE = np.array([998.5, 1010.25, 987.75, 1002.5, 1021.25, 1013.75])
RETURNS = 100 * np.log(CLOSE[1:] / CLOSE[:-1])
VENDORS = sorted((Path(__file__).parents[1] / "price_files").iterdir())
REAL = Path(__file__).resolve().parents[3] / "shared" / "price-files"


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        path = tmp_path / "prices.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return vp.read_returns(path, **options)

    return reader


def table(row="{d:%Y-%m-%d},{c}", head="Date,Close\n", foot="", days=DAYS, step=1):
    rows = [
        row.format(i=i, d=d, c=c, de=f"{c:,.2f}".translate(str.maketrans(",.", ".,")), t=d.value)
        for i, (d, c) in enumerate(zip(days, CLOSE, strict=True))
    ]
    return head + "\n".join(rows[::step]) + "\n" + foot


def check(y, days=DAYS):
    np.testing.assert_allclose(y, RETURNS, rtol=1e-9)
    assert list(y.index) == (list(range(1, 6)) if days is None else list(days[1:]))


@pytest.mark.parametrize("path", VENDORS, ids=lambda path: path.name)
def test_vendor_layouts(path):
    check(vp.read_returns(path))
    bars = vp.read_bars(path)
    assert list(bars) == ["low", "high", "close"]
    assert list(bars.index) == list(DAYS)
    np.testing.assert_allclose(bars, np.log(np.array([LOW, HIGH, CLOSE]) / OPEN).T, rtol=1e-9)


@pytest.mark.skipif(not REAL.is_dir(), reason="the collection of real price files is absent")
def test_real_files():
    for row in pd.read_csv(REAL / "expected.tsv", sep="\t").itertuples():
        y = vp.read_returns(REAL / row.file)
        found = (y.name, len(y), y.attrs["first"], y.attrs["last"], (y == 0).sum())
        assert found == (row.column, row.returns, row.first, row.last, row.zero_returns)
        assert y.std() == pytest.approx(row.sd, abs=5e-6)


@pytest.mark.parametrize(
    "written",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d", "%Y%m%d", "%y%m%d", "%d%m%Y"),
        *("%d %b %Y", "%d%b%Y", "%d-%b-%y", "%B %dth %Y", "%A, %B %d, %Y", "%a %d %b %Y"),
        *("%d de marzo de %Y", "%d mars %Y", "%Y. %m. %d.", "%Y-%m-%dT16:00:00Z"),
        *(
            "%m/%d/%Y 4:00 PM",
            "%Y-%m-%d 23:00:00-05:00",
            "%Y-%m-%d 00:00:00+09:00",
            "%Y%m%d 160000",
        ),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_ways_to_write_a_date(read, written, step):
    check(read(table(f'"{{d:{written}}}",{{c}}', step=step)))


@pytest.mark.parametrize(
    "written", ["%Y-%m", "%Y%m", "%YM%m", "%b %Y", "%b-%y", "%m/%Y", "%Y%b", "%Y.%m", "%Y %B"]
)
def test_months(read, written):
    months = pd.date_range("2020-10-01", periods=6, freq="MS")
    y = read(table(f"{{d:{written}}},{{c}}", days=months, step=-1))
    check(y, months)
    assert y.attrs["frequency"] == "monthly"


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Date,Time,Close\n", "{d:%Y-%m-%d},{d:%H:%M},{c}"),
        ("Time,Date,Close\n", "{d:%I:%M %p},{d:%Y-%m-%d},{c}"),
        ("<DATE>;<TIME>;<CLOSE>\n", "{d:%Y%m%d};{d:%H%M%S};{c}"),
        ("Date Close\n", "{d:%Y-%m-%d %H:%M} {c}"),
        ("open_time,close\n", "{t},{c}"),
        ("", "{d:%Y%m%d%H%M},{c}"),
        ("Year,Month,Day,Time,Close\n", "{d.year},{d.month},{d.day},{d:%H:%M},{c}"),
    ],
)
def test_intraday(read, head, row):
    times = pd.date_range("2021-03-15 11:30", periods=6, freq="15min")
    y = read(table(row, head, days=times, step=-1))
    check(y, times)
    assert y.attrs["frequency"] == "intraday, every 15 minutes"


def test_the_hour_that_repeats_when_clocks_go_back(read):
    times = pd.date_range("2021-11-07 04:30", periods=6, freq="30min", tz="UTC")
    y = read(table("{d},{c}", days=times.tz_convert("America/New_York")))
    check(y, times.tz_localize(None))


@pytest.mark.parametrize(
    "content",
    [
        table('{d:%F},"{c:,.2f}"'),
        table("{d:%F};{de}", "Datum;Kurs\n"),
        table('{d:%F},"{de} €"'),
        table("{d:%F},USD {c}"),
        table("{d:%F},{c:.6e}"),
        table('{d:%F},="{c}"'),
        table("{d:%F}|{c}", "DATE|CLOSE\n"),
        table("| {d:%F} | {c} |", "| Date | Close |\n|---|---|\n"),
        table("{d:%F}   {c}", "date   close\n"),
        table("{d:%F};{c}", "sep=;\nDate;Close\n"),
        table(head="# Saved 2021-03-18, 6 rows\n# Date,Close\n"),
        table(
            head='"A title, with\na break"\n\nDate,Close\n,USD\n', foot="\nTotal,6034\nSource: us"
        ),
        table(head="2021-03-18,6\nDate,Close\n"),
        table(head=""),
        table(head=",0\n"),
        table(head="Date,ACME\n").replace("\n", "\r"),
        table("{i},{d:%F},{c}", ",Date,ACME\n"),
        table('"{i}",{d:%F},{c}', "Date,ACME\n"),
        table("{d:%F},{c},{i}00", "Date,ACME,Volume\n"),
        table("{d:%F},{c},", "Date,Close,Adj Close\n"),
        table("{d:%F},{c},0.{i}", "Date,Close,Return\n"),
        table('{d:%F},{c},5" disc', "Date,Close,Note\n"),
        table("2022-01-01,{d:%F},{c}", "realtime_start,date,value\n"),
        table("EXR.D,{d:%F},{c},4", "KEY,TIME_PERIOD,OBS_VALUE,DECIMALS\n"),
        table("{d.year},{d:%b},{d.day},{c}", "Year,Month,Day,Close\n", step=-1),
        table().replace("2021-03-15", "Date,Close\n\n2021-03-12,987.75\n2021-03-13,.\n2021-03-15"),
        *(table().encode(code) for code in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        table("{d:%F},£{c}").encode("cp1252"),
        gzip.compress(table().encode(), mtime=0),
        table('"20,210,3{d:%d}",{c}'),
        table("{c},2022-01-1{i},{d:%F}", "Close,End,Start\n"),
        table("LOW,{d:%Y%m%d}.0,0,{c}", "Ticker,Date,Time,Close\n", "Total,121261881,0,6034\n"),
    ],
    ids=itertools.count(),
)
def test_ways_to_write_a_table(read, content):
    check(read(content))


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("", "{c}"),
        ("price\n", "{c}"),
        ("", "{c:,.2f}"),
        ("Kurs\n", "{de}"),
        ("", "{i},{c}"),
        (",0\n", "{i},{c}"),
        ("t,price\n", "{i},{c}"),
    ],
)
def test_columns_without_dates(read, head, row):
    y = read(table(row, head))
    check(y, None)
    assert "taken as the oldest" in " ".join(y.attrs["notes"])
    check(read(table(row, head, step=-1), row_order="newest-first"), None)


def test_whole_numbers_beside_a_counter_are_not_decimals(read):
    assert read("1,100\n2,110\n3,121\n").tolist() == pytest.approx([100 * np.log(1.1)] * 2)


def test_other_columns_settle_the_decimal_mark(read):
    y = read('Datum,Zuletzt,+/- %\n2021-03-10,990,"0,5%"\n2021-03-11,1.089,"10,0%"\n')
    assert y.item() == pytest.approx(100 * np.log(1.1))


def test_shuffled_rows_are_sorted(read):
    head, *rows = table().splitlines()
    y = read("\n".join([head, *(rows[i] for i in (3, 0, 5, 1, 4, 2))]))
    check(y)
    assert "sorted by date" in y.attrs["notes"][0]


def test_tables_side_by_side_keep_their_own_dates(read):
    head = "ACME,,,ZED,\nDate,PX_LAST,,Date,PX_LAST\n"
    text = table("2020-01-1{i},5{i},,{d:%F},{c}", head, "2020-01-16,57,,,\n")
    check(read(text, ticker="zed"))
    assert len(read(text, ticker="ACME")) == 6


def test_range_is_inclusive_and_hides_faults_outside_it(read):
    text = table(head="Date,Close\n2021-02-26,-1\n", foot="2021-04-01,oops\n")
    check(read(text, start="2021-03", end="2021-03"))
    check(read(text, start=date(2021, 3, 10), end=pd.Timestamp("2021-03-17")))


@pytest.fixture
def returns():
    return np.random.default_rng(1).normal(size=60).round(4)


def column(values, name="Close", unit=""):
    return f"{name}\n" + "".join(f"{value}{unit}\n" for value in values)


def test_returns_are_recognised_and_kept(read, returns):
    for text in (column(returns), column(returns, "log_ret"), column(returns, "x", "%")):
        y = read(text)
        assert y.attrs["kind"] == "returns"
        np.testing.assert_array_equal(y, returns)
    accounting = [f"({-r})" if r < 0 else r for r in returns]
    np.testing.assert_array_equal(read(column(accounting)), returns)
    np.testing.assert_array_equal(read(column(returns).replace("-", "\u2212")), returns)
    np.testing.assert_array_equal(read(column([*returns, -99.99])), returns)


def test_the_scale_of_returns_is_never_guessed(read, returns):
    with pytest.warns(ReadWarning, match="--units fraction"):
        np.testing.assert_allclose(read(column(returns / 100)), returns / 100)
    np.testing.assert_allclose(read(column(returns / 100), units="fraction"), returns)
    np.testing.assert_allclose(read(column(returns * 100), units="basis-points"), returns)
    simple = column(np.expm1(returns / 100))
    np.testing.assert_allclose(read(simple, kind="simple-returns", units="fraction"), returns)


def test_neither_prices_nor_returns(read, returns):
    with pytest.raises(ReadError, match="ratios of prices"):
        read(column(1 + returns / 100, "x"))
    with pytest.raises(ReadError, match="looks like a level"):
        read(column(returns.cumsum(), "Cumulative return"))
    with pytest.raises(ReadError, match="must be positive"):
        read(column(np.sin(np.arange(60) / 5), "spread_x"), column=1)
    with pytest.warns(ReadWarning, match="does not wander"):
        read(column(np.exp(returns + 5), "x"))


@pytest.mark.parametrize(
    ("days", "doubt"),
    [
        (pd.bdate_range("2020", periods=9).append(pd.bdate_range("2021", periods=9)), "long gap"),
        (
            pd.date_range("2020", periods=99, freq="h").union(pd.date_range("2020", periods=40)),
            "frequency changes",
        ),
    ],
)
def test_uneven_dates_warn(read, days, doubt):
    with pytest.warns(ReadWarning) as caught:
        read("Date,Close\n" + "".join(f"{day},{100 + i}\n" for i, day in enumerate(days)))
    assert any(doubt in str(warning.message) for warning in caught)


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    rows = [["Prices"], [], [None, "Date", "Close"]]
    rows += [[None, day, close] for day, close in zip(DAYS, CLOSE, strict=True)]
    cover = [["About"], ["Saved", datetime(2021, 3, 18)], ["Rows", 6]]
    check(vp.read_returns(save_workbook(tmp_path / "a.xlsx", About=cover, Daily=rows)))
    two = save_workbook(tmp_path / "b.xlsx", One=rows[:-1], Two=rows)
    with pytest.raises(ReadError, match=r"'One', 'Two'.*--sheet"):
        vp.read_returns(two)
    check(vp.read_returns(two, sheet="two"))


def test_old_workbooks():
    """Its visible sheets hold dated closes, returns formatted as percent, and an error value."""
    path = Path(__file__).with_name("sheets.xls")
    with pytest.raises(ReadError, match=r"tables: 'Closes', 'Returns', 'Broken'\. .*--sheet"):
        vp.read_returns(path)
    check(vp.read_returns(path, sheet="closes"))
    check(vp.read_returns(path, sheet="Returns"), None)
    with pytest.raises(ReadError, match="line 4 has '#DIV/0!'"):
        vp.read_returns(path, sheet="Broken")


def test_cells_formatted_as_percent(tmp_path):
    book = openpyxl.Workbook()
    for row, value in enumerate(RETURNS, 1):
        book.active.cell(row, 1, value / 100).number_format = "0.00%"
    book.save(tmp_path / "a.xlsx")
    check(vp.read_returns(tmp_path / "a.xlsx"), None)


def test_serial_numbers_and_archives(tmp_path):
    serials = [44265, 44266, 44267, 44270, 44271, 44272]
    text = "Price,Close\nTicker,ACME\nDate,\n" + "".join(
        f"{s},{c}\n" for s, c in zip(serials, CLOSE, strict=True)
    )
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", text)
    check(vp.read_returns(tmp_path / "a.zip"))


LONG = "date,symbol,close\n" + table("{d:%F},ZED,5{i}\n{d:%F},ACME,{c}", "")
WIDE = "Price,Close,Close,Open,Open\nTicker,ZED,ACME,ZED,ACME\nDate,,,,\n"
GROUPED = "Ticker,ZED,,ACME,\nPrice,Open,Close,Open,Close\n"


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (LONG, r"'symbol'.*'ZED', 'ACME'.*--ticker", {"ticker": "acme"}),
        (LONG.replace("symbol", "what"), r"'what'.*--ticker", {"ticker": "ACME"}),
        (table("{d:%F},5{i},{c},7,8", WIDE), r"'Close ZED', 'Close ACME'", {"ticker": "ACME"}),
        (table("{d:%F},7,5{i},8,{c}", GROUPED), "--column", {"column": "ACME"}),
        (table("{d:%F},1.1{i},{c},", "Date,USD,JPY,\n"), "'USD', 'JPY'", {"column": "jpy"}),
        (table("{d:%F},{c},5{i}", "Date,ACME,LOW\n"), "'ACME', 'LOW'", {"column": 2}),
        (table("{d:%F},{c},5{i}", "Date,Close,Close\n"), "column 3", {"column": "2"}),
        (table("{d:%F},{c},5{i}", "Date,ACME.Close,ZED.Adjusted\n"), "ZED", {"ticker": "ACME"}),
        (table("{d:%F},{c},5{i}", ""), "'column 2', 'column 3'", {"column": 2}),
        (table(head="Date,Volume\n"), "'Volume'.*--column", {"column": "volume"}),
        (table(foot="2021-03-17,5\n"), r"line 7.*line 8.*--duplicates", {"duplicates": "first"}),
        (table(head="Date,Close\n2021-03-10,5\n"), "2021-03-10", {"duplicates": "last"}),
    ],
    ids=itertools.count(),
)
def test_an_ambiguous_table_is_refused_until_an_option_settles_it(read, content, message, options):
    with pytest.raises(ReadError, match=message):
        read(content)
    check(read(content, **options))


@pytest.mark.parametrize("frequency", ["D", "MS"])
def test_day_or_month_first_is_never_guessed(read, frequency):
    days = pd.date_range("2021-03-01", periods=6, freq=frequency)
    for order, written in {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y"}.items():
        text = table(f"{{d:{written}}},{{c}}", days=days)
        with pytest.raises(ReadError, match=r"line 2 has '0\d/0\d/2021'.*--date-order dmy\|mdy"):
            read(text)
        check(read(text, date_order=order), days)


def test_decimal_or_thousands_is_never_guessed(read):
    text = "Date;Close\n2021-03-10;990\n2021-03-11;1.089\n"
    with pytest.raises(ReadError, match=r"line 3 has '1.089'.*--decimal"):
        read(text)
    assert read(text, decimal="comma").item() == pytest.approx(100 * np.log(1.1))
    assert read(text, decimal="point").item() == pytest.approx(100 * np.log(0.0011))


SWAPPED = pd.to_datetime(["2021-10-03", "2021-11-03", "2021-12-03", *DAYS[3:].astype(str)])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *(
            (table().replace("987.75", bad), r"line 4 \(2021-03-12\).*positive")
            for bad in ("0", "-3")
        ),
        *(
            (table().replace(good, bad), f"line {line} has .*'Close', which is not a number")
            for line, good in ((2, "998.5"), (4, "987.75"), (7, "1013.75"))
            for bad in ("abc", "inf", "#DIV/0!", "1.2.3", "about 12", "12K", '"12,3,4"')
        ),
        *(
            (table().replace(good, bad), f"line {line} has .*not a date")
            for line, good in ((2, "2021-03-10"), (4, "2021-03-12"), (7, "2021-03-17"))
            for bad in ("2021-02-30", "2021-03-1x", "20211-03-12")
        ),
        (table().replace("2021-03-12", ""), "line 4 has ''"),
        (table().replace("2021-03-10", "start"), "line 2 has 'start'"),
        (table("{c}", "Close\n").replace("998.5", "about 998"), "line 2 has 'about 998'"),
        (table(",{c}"), "'Date'.*--row-order"),
        (table().replace("2021-03-17", "today"), "line 7 has 'today'"),
        (table("{c}", "").replace("987.75", "abc"), "line 3 has 'abc'"),
        (table("{c}", "").replace("998.5", "99x.5"), "line 1 has '99x.5'"),
        (table("{c}", "").replace("1013.75", "10x3"), "line 6 has '10x3'"),
        (table().replace("987.75", "1e999"), "line 4.*too large"),
        (table().replace("987.75", '"987,75"'), "mixes decimal marks: line 2.*line 4"),
        (table("{d:%F},${c}").replace("$987", "€987"), "mixes units: line 2.*line 4"),
        (table("{d:%F},{c:,.2f}"), "line 3 has 3 cells"),
        (table("{d:%F},1,{c}"), "line 2 has 3 cells"),
        (table("{d:%F},{c:,.2f},", "Date,Close,Note\n"), "line 3"),
        (table("{d:%F},{c},7", "Date,Close,Volume\n", "2021-03-18,10"), "line 8 has 2 cells"),
        (table("{d:%d/%m/%Y},{c}").replace("16/03", "03/16"), "mix two orders.*line 6"),
        (table(days=SWAPPED), "line 2.*changed places"),
        (table("{d:%b %d},{c}"), "no year"),
        (table("{d:%Y}-W1{i},{c}", "When,Close\n", step=-1), "line 2.*not a date.*--row-order"),
        (table("{i},{c}", "day,Close\n", step=-1), "'day'.*--row-order"),
        (table("{d:%F},5"), "'Close' is constant"),
        (table("{d:%F},high"), "'Close'|no rows of numbers"),
        (table("{d:%F},x,{c}", "Date,Adj Close,Close\n"), "line 2 has 'x'"),
        ("Date,Close\n2021-03-10,5\n", "fewer than two"),
        ("Date,Close\n", "no rows of numbers"),
        (" \n", "empty"),
        ("<!DOCTYPE html><p>404</p>", "web page"),
        ('{"Note": "5 calls a minute"}', "JSON"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), r"\.xls"),
        (b"PK\x03\x04 cut short", "damaged"),
        (gzip.compress(table().encode())[:40], "damaged"),
        (bytes(range(256)), "neither text"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_an_invalid_file_is_refused_by_line_or_column(read, content, message):
    with pytest.raises(ReadError, match=rf"prices\.csv: .*({message})"):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "Last"}, "no column 'Last'.*'Date', 'Close'"),
        ({"ticker": "ZED"}, "'ZED'"),
        ({"start": "03/04/2021"}, "YYYY-MM-DD"),
        ({"start": "2022"}, "runs from 2021-03-10 to 2021-03-17"),
        ({"decimal": "comma"}, "line 2.*no decimal comma"),
        ({"date_order": "ydm"}, "one of dmy"),
        ({"encoding": "klingon"}, "no text encoding"),
        ({"kind": "prices", "units": "percent"}, "returns only"),
        ({"sheet": "One"}, "not a workbook"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(read, options, message):
    with pytest.raises(ReadError, match=message):
        read(table(), **options)


def test_missing_and_oversized_files(tmp_path):
    path = tmp_path / "large.csv"
    with pytest.raises(ReadError, match="No such file"):
        vp.read_returns(path)
    with path.open("wb") as stream:
        stream.truncate(10**8 + 1)
    with pytest.raises(ReadError, match="limit is 100 MB"):
        vp.read_returns(path)
    path.write_bytes(gzip.compress(bytes(10**6)) * 101)
    with pytest.raises(ReadError, match="limit is 100 MB"):
        vp.read_returns(path)


def test_control_characters_do_not_reach_the_terminal(read):
    with pytest.raises(ReadError) as caught:
        read(table("{d:%F},{c},5{i}", "Date,\x1b[2JA,B\n"))
    assert str(caught.value).isprintable()


@pytest.mark.parametrize(
    ("bar", "fault"),
    [
        ("10,11,9,12", "high is below the close"),
        ("12,11,9,10", "high is below the open"),
        ("10,11,9,8", "low is above the close"),
        ("8,11,9,10", "low is above the open"),
        ("10,9,11,10", "high is below the low"),
        ("0,11,9,10", "not positive"),
    ],
)
def test_an_impossible_bar_is_refused_with_its_date(tmp_path, bar, fault):
    path = tmp_path / "bars.csv"
    path.write_text(f"Date,Open,High,Low,Close\n2021-03-10,10,11,9,10\n2021-03-11,{bar}\n")
    with pytest.raises(ReadError, match=rf"line 3 \(2021-03-11\).*{fault}"):
        vp.read_bars(path)


def test_rounding_does_not_make_a_bar_impossible(tmp_path):
    path = tmp_path / "bars.csv"
    path.write_text("Date,Open,High,Low,Close\n2021-03-10,10,10.999999999999998,10,11\n")
    assert vp.read_bars(path).iloc[0].tolist() == [0, np.log(1.1), np.log(1.1)]
    path.write_text(table())
    with pytest.raises(ReadError, match="Open, High, Low and Close"):
        vp.read_bars(path)


def test_damage_never_changes_the_other_returns_silently(read):
    """Corrupt one character: the reader refuses, or only that row's returns change."""
    rng = np.random.default_rng(2)
    days = pd.bdate_range("2021-03-01", periods=30)
    prices = (100 * np.exp(np.arange(30) / 50 + rng.normal(0, 0.01, 30))).round(2)
    rows = [f"{day:%m/%d/%Y},{price},500" for day, price in zip(days, prices, strict=True)]
    truth = pd.Series(100 * np.diff(np.log(prices)), days[1:])
    accepted = 0
    for _ in range(150):
        damaged, row = rows.copy(), rng.integers(30)
        at = rng.integers(len(rows[row]))
        damaged[row] = rows[row][:at] + rng.choice(list(',;"x -#/')) + rows[row][at + 1 :]
        try:
            y = read("Date,Close,Volume\n" + "\n".join(damaged[::-1]))
        except (ReadError, ReadWarning):
            continue
        accepted += 1
        assert np.isclose(y.reindex(truth.index), truth).sum() >= len(truth) - 2
        assert len(y) == len(truth) or "Skipped 1 line" in " ".join(y.attrs["notes"])
    assert 0 < accepted < 150
