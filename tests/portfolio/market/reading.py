"""What a date knows of a small book."""

from datetime import date

from catrisk_portfolio.books.load import load_book
from catrisk_portfolio.market.data import BookData
from catrisk_portfolio.market.known import MarketData


def known_on(path, when=date(2024, 7, 31), **options):
    book = load_book(path, **options)
    return MarketData(book.terms, BookData.read(book).known_on(when))
