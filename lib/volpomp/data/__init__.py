"""The bundled data sets, and the parser of price files.

``returns.load_returns`` and ``bars.load_bars`` call the parser's steps in this order:

- ``files`` and ``sheets`` turn the file into rows of text cells.
- ``tables`` and ``layout`` find the header and the rows of data.
- ``columns`` and ``choice`` pick one asset, and the column to read.
- ``timeline`` and ``dates`` date the rows and sort them; ``numerals`` parses the numbers.
- For returns only, ``kinds`` tells prices from returns, ``cross_checks`` compares the column with
  the other columns, and ``splits`` looks for splits and misprints.
"""

from volpomp.data.bars import read_bars
from volpomp.data.problems import ReadError, ReadWarning
from volpomp.data.returns import read_returns

__all__ = ["ReadError", "ReadWarning", "read_bars", "read_returns"]
