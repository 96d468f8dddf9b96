"""From a file on disk to rows of text cells: size, archives, encodings and separators."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from itertools import pairwise
from pathlib import Path
from typing import IO

import pandas as pd

from volpomp.data.dates import is_date, is_time, numeric_style
from volpomp.data.numerals import numeral
from volpomp.data.options import ReadOptions
from volpomp.data.problems import ReadError, Remarks, listing, option, quote
from volpomp.data.sheets import MAX_BYTES, Row, Sheet, check_size, evenly_spaced, workbook_sheets
from volpomp.data.vocabulary import is_known

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "big5"]
_CODE_PAGES += ["cp1253", "cp1256", "cp874"]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\x1a"))
#: Samples that bound the time spent guessing an encoding: for UTF-16, and for a code page.
_HEAD_BYTES, _ENCODING_LINES, _ENCODING_BYTES = 400, 50, 20_000
#: Samples that bound the time spent finding the separator.
_SEPARATOR_LINES, _LINE_LENGTH, _FIELD_LINES = 60, 2000, 200
#: The most lines that are searched for a closing quote; beyond them it counts as stray.
_QUOTED_LINES = 20
#: Tabs are preferred to spaces if they score this share as well, since spaces split at both.
_TAB_SHARE = 0.6


def load_sheets(path: Path, options: ReadOptions, remarks: Remarks) -> list[Sheet]:
    """Return the file's sheets; a text file has one. The content decides, not the name."""
    try:
        check_size(path.stat().st_size)
        with path.open("rb") as stream:
            content = _bounded(stream)
        if content.startswith(b"\x1f\x8b"):
            content = _bounded(gzip.GzipFile(fileobj=io.BytesIO(content)))
        elif content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            check_size(sum(member.file_size for member in archive.infolist()))
            if "xl/workbook.xml" in archive.namelist():
                return workbook_sheets(content, options.sheet)
            content = _only_member(archive)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ReadError(f"the archive or workbook is damaged or locked ({error}).") from None
    except OSError as error:
        raise ReadError(f"the file cannot be read: {error.strerror}.") from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook_sheets(content, options.sheet)
    if options.sheet is not None:
        raise ReadError(f"the file is not a workbook, so it has no sheet {quote(options.sheet)}.")
    if content.startswith(b"%PDF"):
        raise ReadError("this is a PDF document. Save it as .xlsx or CSV.")
    if content.startswith(b"PAR1"):
        return [_split(_parquet_as_csv(content))]
    return [_split(_decode(content, options.encoding, remarks))]


def _bounded(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    """Read a whole stream, but refuse one that is longer than ``MAX_BYTES``."""
    # A pipe or an archive does not tell its size beforehand.
    content = stream.read(MAX_BYTES + 1)
    check_size(len(content))
    return content


def _only_member(archive: zipfile.ZipFile) -> bytes:
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if "mimetype" in names or "[Content_Types].xml" in names:
        raise ReadError("this office format is not supported. Save it as .xlsx or CSV.")
    if len(names) != 1:
        raise ReadError(
            f"the archive holds {len(names)} files ({listing(map(quote, names))}). "
            "Unpack the one you want."
        )
    with archive.open(names[0]) as stream:
        return _bounded(stream)


def _parquet_as_csv(content: bytes) -> str:
    """Write a Parquet table as text, so that it meets the same checks as any other."""
    try:
        frame = pd.read_parquet(io.BytesIO(content), engine="pyarrow")
    except ImportError:
        raise ReadError(
            "this is a Parquet file, which needs pyarrow. Install it with "
            "'pip install pyarrow', or save the file as CSV."
        ) from None
    except (ValueError, OSError, NotImplementedError) as error:
        raise ReadError(f"the Parquet file is damaged ({quote(str(error))}).") from None
    check_size(8 * frame.size, len(frame))  # a number unpacks to 8 bytes
    labelled = any(frame.index.names) or frame.index.dtype.kind != "i"
    if not labelled and all(numeral(str(name)) for name in frame.columns):
        frame = frame.add_prefix("column ")  # or else the header would pass for a row
    return frame.to_csv(index=labelled, na_rep="NA")


def _decode(content: bytes, encoding: str | None, remarks: Remarks) -> str:
    """Decode by the given encoding, else by a byte-order mark, else as UTF-8, else by a guess."""
    encoding = encoding or next(
        (e for m, e in _BYTE_ORDER_MARKS.items() if content.startswith(m)), None
    )
    if encoding is None and (head := content[:_HEAD_BYTES]).count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ReadError(f"there is no text encoding called {quote(str(encoding))}.") from None
    except UnicodeError:
        if encoding:
            raise ReadError(
                f"the file is not {encoding} text. Name its encoding with "
                f"{option('encoding', 'NAME')}."
            ) from None
        encoding = _code_page(content)
        text = content.decode(encoding, errors="replace")
        remarks.guessed_encoding = encoding
        fault = "has stray bytes" if encoding == "utf-8" else "is not UTF-8"
        remarks.notes.append(f"The text {fault} and was read as {encoding}.")
    if "\0" in text.rstrip("\0"):
        raise ReadError("the file is neither text nor a workbook.")
    return text.rstrip("\0").translate(_INVISIBLE)


def _code_page(content: bytes) -> str:
    """Pick a legacy encoding. Digits are the same in all, so only names depend on it."""
    import charset_normalizer

    sample = b"\n".join(
        [line for line in content.splitlines() if not line.isascii()][:_ENCODING_LINES]
    )[:_ENCODING_BYTES]
    as_utf8 = re.sub(r"[\0-\x7f]", "", sample.decode(errors="replace"))
    if 5 * as_utf8.count("\ufffd") < len(as_utf8):
        return "utf-8"  # with a stray byte, since legacy text is seldom valid UTF-8
    detected = [match.encoding for match in charset_normalizer.from_bytes(sample)]

    def score(encoding: str) -> int:
        try:
            cells = re.split(r'[\t\n;|"]|,(?!\d)', sample.decode(encoding))
        except UnicodeError:
            return -1
        foreign = [cell.strip() for cell in cells if not cell.isascii()]
        return sum(bool(numeral(cell) or is_date(cell) or _known(cell)) for cell in foreign)

    # A header is too little text for the detector's statistics, so known words count first.
    best = max([*_CODE_PAGES, "mac_roman", *detected], key=score)
    mostly_ascii = not re.search(rb"[\x80-\xff]{3}", sample)
    return best if score(best) > 0 or mostly_ascii or not detected else detected[0]


def _known(name: str) -> bool:
    """Tell whether a name is in the vocabulary only thanks to its non-ASCII letters."""
    return is_known(name) and not is_known(re.sub(r"[^ -~]", " ", name))


def _split(text: str) -> Sheet:
    """Split delimited text into rows of cells."""
    if not text.strip():
        raise ReadError("the file is empty.")
    if re.match(r"\s*(?:<(?:!doctype|html|\?xml|table|head)|\{\s*\"|\[\s*[\[{])", text, re.I):
        raise ReadError(
            "this is a web page, XML or JSON, not a table; a download may have failed. "
            "Ask the vendor for CSV."
        )
    lines = re.split(r"\r\n|\n|\r", text)
    check_size(rows=len(lines))
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.I)
    separator = declared[1] if declared else _separator(lines)
    rows, start = [], int(bool(declared))
    while start < len(lines):
        stop = start + 1
        if lines[start].count('"') % 2 and not lines[start].startswith("#"):
            # A quoted cell may span lines, but a stray quote must not swallow rows of data.
            for end in range(stop, min(stop + _QUOTED_LINES, len(lines))):
                if sum(map(_is_value, _cells(lines[end], separator))) > 1 and '"' not in lines[end]:
                    break
                if lines[end].count('"') % 2:
                    if not _is_value("".join(_cells(lines[end], separator)[:1])):
                        stop = end + 1
                    break
        rows.append(Row(start + 1, _cells(" ".join(lines[start:stop]), separator)))
        start = stop
    return Sheet(None, rows, "point" if separator == "," else None)


def _cells(line: str, separator: str | None) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator or "\0", skipinitialspace=True))
        except csv.Error:
            cells = [line]
        # ="0123" is how exports stop Excel from reformatting a cell.
        cells = [cell[2:-1] if re.fullmatch(r'=".*"', cell) else cell for cell in cells]
    elif separator == " ":
        cells = re.split(" +", line)
    else:
        cells = line.split(separator) if separator else [line]
    return [cell.strip() for cell in cells]


def _is_value(cell: str) -> bool:
    return bool(numeral(cell)) or is_date(cell) or is_time(cell)


def _separator(lines: list[str]) -> str | None:
    """Return the separator that leaves the most digits in cells that are numbers or dates.

    ``csv.Sniffer`` goes by regularity, and so splits '1,5;2,5' or a lone '1,234.5' at commas.
    """
    sample = [
        line[:_LINE_LENGTH] for line in evenly_spaced(lines, _SEPARATOR_LINES) if line.strip()
    ]

    def score(separator: str | None) -> int:
        cells = (cell for line in sample for cell in _cells(line, separator))
        return sum(sum(map(str.isdigit, cell)) for cell in cells if _is_value(cell))

    scores = {separator: score(separator) for separator in (None, "\t", ";", "|", ",", " ")}
    if 2 * sum(len(line.split()) > 1 for line in sample) < len(sample):
        scores[" "] = 0  # a stray word in a single column
    if scores["\t"] >= _TAB_SHARE * scores[" "]:
        scores[" "] = min(scores[" "], scores["\t"])  # a few rows with spaces in place of tabs
    best = max(scores, key=scores.__getitem__)
    if best is None:
        # '7,101.5' is one number, unless a header, a date or a row number shows two fields.
        for separator in (",", " "):
            if scores[separator] == scores[None] and _two_fields(lines[:_FIELD_LINES], separator):
                return separator
    return best


def _two_fields(lines: list[str], separator: str) -> bool:
    """Tell whether ``separator`` divides the lines into fields, and is not part of a number."""
    rows = [_cells(line, separator) for line in lines if line.strip()]
    body = [row for row in rows if _is_value(row[0])]
    if not body or any(len(row) != len(body[0]) or len(row) < 2 for row in body):
        return False
    above = rows[: rows.index(body[0])]
    if separator == "," and above and len(above[-1]) == len(body[0]):
        return True
    firsts = [row[0] for row in body]
    if numeric_style(firsts) in ("packed", "months", "Unix time"):
        return True
    if not all(first.isdecimal() for first in firsts):
        return False
    return {int(b) - int(a) for a, b in pairwise(firsts)} in ({1}, {-1})
