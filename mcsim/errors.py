"""The errors and warnings that users see."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class StudyError(ValueError):
    """Bad input. The message names the cause; the command line prints it and exits 2."""


class RunError(RuntimeError):
    """A sound study that could not be finished, as on a full disk. The command line exits 1."""


class StudyWarning(UserWarning):
    """Input that is legal but probably not what was meant."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The sentence that follows "unknown name": the nearest known one, or the choices."""
    choices = list(known)
    by_lower = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.5 if len(name) < 4 else 0.6)
    if near:
        return f"did you mean '{by_lower[near[0]]}'?"
    if not choices:
        return "none is defined"
    return "choose from " + ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a file or key in front of any StudyError raised inside."""
    try:
        yield
    except StudyError as error:
        raise StudyError(f"{place}: {error}" if place else str(error)) from error.__cause__
