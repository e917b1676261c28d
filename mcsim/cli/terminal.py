"""Printing. Users' text is never markup, and a number is never cut short to fit."""

import math
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

_FIRST_TO_GO = ("evaluations", "nominal")  # columns that a narrow terminal does without
_QUIET_SECONDS = 1.5  # before a run counts as long
_LOG_EVERY = 10.0

warnings_given: set[str] = set()


def printable(text: str) -> str:
    """Text with no control characters but newlines."""
    return "".join(char if char.isprintable() or char in "\n\u3000" else " " for char in text)


def say(text: str = "") -> None:
    """A line of output."""
    print(printable(text))


def complain(text: str) -> None:
    """A line for the error stream."""
    print(printable(text), file=sys.stderr)


def warn(text: str) -> None:
    """A warning, unless this command has given it already."""
    if text not in warnings_given:
        warnings_given.add(text)
        sys.stdout.flush()
        complain(f"Warning: {text}")


def show_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], most: int = 1000) -> None:
    """Aligned columns, under a title if there is one."""
    from rich.cells import cell_len, set_cell_size

    lines = [header, *rows[:most]]
    widths = [max(cell_len(line[column]) for line in lines) for column in range(len(header))]
    columns = list(range(len(header)))
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf
    for name in _FIRST_TO_GO:
        if name in header and sum(widths[column] + 2 for column in columns) > room:
            columns.remove(header.index(name))
    say(f"\n{title}" if title else "")
    for line in lines:
        say("".join("  " + set_cell_size(line[column], widths[column]) for column in columns).rstrip())
    if len(rows) > most:
        say(f"  ... and {len(rows) - most:,} more rows")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A bar that appears once a run proves long; in a log, a line every ten seconds."""
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True)
    task = bar.add_task("", total=1)
    due = time.monotonic() + _QUIET_SECONDS

    def update(stage: str, done: float) -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        if bar.console.is_terminal:
            bar.update(task, description=stage, completed=min(done, 0.999))
            bar.start()
        else:
            complain(f"{stage}: {done:.0%}")
            due = time.monotonic() + _LOG_EVERY

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
