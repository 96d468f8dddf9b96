"""What vendors call their columns, in the languages that their exports come in."""

# ruff: noqa: RUF001

import re
import unicodedata
from functools import lru_cache


def fold(text: str) -> str:
    """Drop case and accents, so that 'Clôture' and 'CLOTURE' compare equal."""
    parts = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l").replace("\u0131", "i"))
    return unicodedata.normalize("NFC", "".join(c for c in parts if not unicodedata.combining(c)))


def words(name: str) -> list[str]:
    """Split a column name at punctuation, digits and camelCase joints."""
    return re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _set(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


_DATE = _set(
    "date dates datetime timestamp datum fecha data dato tarih päivä päivämäärä tanggal ngày дата "
    "日期 交易日期 日付 날짜 일자 tradedate dtyyyymmdd caldt dlycaldt datadate séance handelstag "
    "trddt 年月日"
)
_TIME = _set(
    "time times unix epoch ts dt day week month year period opentime closetime zeit uhrzeit heure "
    "hora ora czas tijd время 时间 時間 時刻"
)
_VOLUME = _set(
    "volume vol tickvol turnover trades count shares openint interest cap marketcap volumen umsatz "
    "stücke wolumen volumi объём 成交量 成交额 出来高 거래량 hac"
)
_RETURNS = _set(
    "return returns ret rets retx dlyret dlyretx mthret mthretx logret logreturn logreturns rtn "
    "rendite rendement retorno rendimento rendimiento доходность 收益率"
)
_DERIVED = _set(
    "change chg pct percent diff prev previous pre preclose lag log ln ma sma ema avg average "
    "factor split splits dividend dividends gains yield spread wk week var variation variación "
    "variação vortag изм 涨跌幅 前收盘"
)
_ADJUSTED = _set("adj adjusted ajustado ajusté ajustée bereinigt bereinigter aggiustata")
_FIELDS = {
    "open": _set(
        "open opening o first eröffnung eröffnungskurs erster ouverture ouv apertura abertura "
        "otwarcie açılış откр открытие 开盘 开盘价 開盤 開盤價 始値 시가 openprc "
        "opnprc 開盤指數 开盘指数"
    ),
    "high": _set(
        "high h askhi max hoch höchst tageshoch haut máximo máxima massimo najwyższy hoog yüksek "
        "макс максимум 高 最高 最高价 最高價 高値 고가 hiprc 最高指數 最高指数"
    ),
    "low": _set(
        "low l bidlo min tief tiefst tagestief bas mínimo mínima minimo najniższy laag düşük "
        "мин минимум 低 最低 最低价 最低價 安値 저가 loprc 最低指數 最低指数"
    ),
    "close": _set(
        "close closing c settle settlement schluss schlusskurs clôture fermeture cierre fechamento "
        "chiusura zamknięcie slot slotkoers stängningskurs kapanış закрытие закр 收盘 收盘价 收盤 "
        "收盤價 終値 종가 clsprc 收盤指數 收盘指数"
    ),
    "last": _set("last ltp zuletzt letzter dernier último ultimo ostatnio laatste şimdi senaste"),
    "price": _set(
        "price prices prc dlyprc mthprc px nav kurs preis cours prix precio preço prezzo koers "
        "prijs cena fiyat цена курс 价格 価格 基準価額"
    ),
    "value": _set("value level rate wert valeur valor"),
}
_JOINED = {
    f"{prefix}{name}": f"adjusted {name}"
    for prefix in ("adj", "adjusted")
    for name in ("open", "high", "low", "close")
} | {
    "closeadj": "adjusted close",
    "調整後終値": "adjusted close",
    "終値調整値": "adjusted close",
    "closeprice": "close",
    "closingprice": "close",
    "lastprice": "last",
    "pxlast": "last",
}
_TICKER = _set(
    "ticker tickers tic symbol sym permno isin cusip ric secid security instrument asset stock "
    "pair coin code name company 代码 股票代码 コード тикер stkcd 证券代码 證券代號 銘柄コード "
    "종목코드"
)
_SUMMARY = _set(
    "total totals subtotal sum summe gesamt average avg mean median min max minimum maximum count "
    "highest lowest high low std stdev moyenne promedio итого 合计 合計 总计 總計 总和 小计 小計 "
    "総計 平均 平均值 平均値 합계 총계 평균 всего сумма среднее разом totale totaal totalt totaux "
    "somme suma soma somma summa insgesamt gesamtsumme mittelwert durchschnitt gemiddelde razem "
    "ogółem średnia celkem összesen yhteensä toplam ortalama jumlah σύνολο รวม المجموع 共"
)
_FOOTER = _set("来源 数据来源 資料來源 说明 說明 备注 備註 出典 出所 출처 источник źródło")
_MEASURES = _set(
    "rv rvol rvar bpv vol rsv medrv variance volatility realised realized sigma stdev squared "
    "parkinson garch varianz volatilität volatilité volatilidad волатильность 波动率"
)
#: Words in a heading that mark a price as derived, and not the price that was quoted.
RESTATED = _set("real deflated inflation consumer cpi constant total previous prev lag log average")

#: The roles of a column of closing prices, best first.
CLOSES = ("adjusted close", "close", "last", "price", "value")
#: The same without "value", which may as well head returns or any other series.
PRICE_ROLES = CLOSES[:4]


@lru_cache(maxsize=4096)
def role(name: str) -> str | None:
    """Return what a column of this name holds, or None if the name does not say."""
    parts = words(name)
    found = set(parts)
    # A single letter is a field only by itself: 'C' is a close, 'C US Equity' is Citigroup.
    if len(parts) > 1:
        found = {word for word in found if len(word) > 1 or not word.isascii()}
    if found & _RETURNS:
        return "value" if found & {"index", "idx"} else "returns"
    for part in ("".join(parts), *parts):
        if part in _JOINED and not found & _DERIVED:
            return _JOINED[part]
    if parts == ["ts", "code"]:
        return "ticker"  # Tushare's name, where 'ts' is no timestamp
    field = next((key for key, names in _FIELDS.items() if found & names), None)
    if found & _DATE and not (field and "data" in found):
        return "date"
    if found & _VOLUME:
        return "volume"
    if found & _TIME and (not field or found & {"time"}):
        return "time"
    if found & _DERIVED or "%" in name:
        return "derived"
    if found & _ADJUSTED:
        return f"adjusted {field if field in ('open', 'high', 'low') else 'close'}"
    return field or ("ticker" if found & _TICKER else None)


def own_words(name: str) -> set[str]:
    """Return the words of a name that are not the vocabulary's, such as a ticker."""
    return {word for word in words(name) if len(word) > 1 and not role(word)}


def is_summary(label: str) -> bool:
    """Tell whether a row with this label is a total or an average, not an observation."""
    parts = words(label)
    return label.endswith((":", "：")) or bool({*parts, "".join(parts)} & _SUMMARY)


def is_known(text: str) -> bool:
    """Tell whether text has a word of a header, a total or a footer."""
    return role(text) is not None or bool(set(words(text)) & (_SUMMARY | _FOOTER))


def is_measure(name: str) -> bool:
    """Tell whether a column is named like a measure of volatility, and not like a price."""
    return role(name) not in PRICE_ROLES and bool(set(words(name)) & _MEASURES)


_MONTHS = (
    "january januar jänner janvier enero janeiro gennaio januari stycznia января январь ocak",
    "february februar février febrero fevereiro febbraio februari lutego февраля февраль şubat",
    "march märz mrz mars marzo março maart mrt marca марта mart",
    "april avril abril aprile kwietnia апреля апрель nisan",
    "may mai mayo maio maggio mei maja мая май mayıs",
    "june juni juin junio junho giugno czerwca июня июнь haziran",
    "july juli juillet julio julho luglio lipca июля июль temmuz",
    "august août agosto augustus augusti sierpnia августа ağustos",
    "september septembre septiembre setembro settembre września сентября сентябрь eylül",
    "october oktober octobre octubre outubro ottobre października октября октябрь ekim",
    "november novembre noviembre novembro listopada ноября ноябрь kasim",
    "december dezember décembre diciembre dezembro dicembre grudnia декабря декабрь aralik",
)
_MONTH_NAMES = [_set(names) for names in _MONTHS]


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """Return the month that a name or an abbreviation of three letters or more stands for."""
    word = fold(word)
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(word) for name in names)
    ]
    return months[0] if len(word) >= 3 and len(months) == 1 else None
