"""What a built page shows, read from its HTML as a reader would copy it."""

from books import ROOT, SITE
from bs4 import BeautifulSoup

from volpomp.publish.book import Book

BOOK = Book.find(ROOT)
CHAPTERS = list(filter(BOOK.is_notebook, BOOK.pages))


def article(page):
    return BeautifulSoup((SITE / f"{page}.html").read_bytes(), "html.parser").article


def shown_cells(element):
    """The code in order, whether folded or not."""
    return [code.get_text().strip() for code in element.select(".cell_input pre")]
