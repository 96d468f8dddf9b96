"""Run the chapters at a run level and write the book to DIR/html/index.html. Chapters that are not
named stay as the last build in DIR left them."""

import argparse
import signal
import sys
import time

from volpomp.commands import add_book_options, add_run_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book_options(parser)
    parser.add_argument(
        "--level",
        type=int,
        choices=(1, 2, 3),
        default=3,
        help="1 checks that the code runs, 2 explores, 3 gives the final results (default: 3)",
    )
    parser.add_argument(
        "--seed",
        type=int,
        help="any but that of the shipped results, the default, means computing them all again",
    )
    add_run_options(parser)


def run(args: argparse.Namespace) -> int:
    from volpomp.publish.book import Book
    from volpomp.publish.build import SEED, build
    from volpomp.publish.execution import run_environment

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # As from a batch system: tidy up.
    started = time.monotonic()
    book = Book.find(args.source)
    env = run_environment(fresh=args.fresh, workers=args.workers, scheduler=args.scheduler)
    print(f"Building {book.root} at run level {args.level}", file=sys.stderr)
    seed = SEED if args.seed is None else args.seed
    front_page = build(book, book.select(args.chapters), args.level, args.out, env, seed)
    print(f"Built in {time.monotonic() - started:.0f} s: {front_page}")
    return 0
