"""Nominal sizes of JIS G 3112 deformed bars, and bars typed as on a drawing."""

import re
import unicodedata

from mcsim.errors import StudyError, suggest

BAR_AREAS = {  # mm2
    "D6": 31.67, "D10": 71.33, "D13": 126.7, "D16": 198.6, "D19": 286.5, "D22": 387.1, "D25": 506.7,
    "D29": 642.4, "D32": 794.2, "D35": 956.6, "D38": 1140.0, "D41": 1340.0, "D51": 2027.0,
}  # fmt: skip

_GROUP = re.compile(r"(?:(\d{1,6})[-x×*‐–−ー]?)?(D\d{1,3})", re.IGNORECASE)


def bars_area(text: str) -> float | None:
    """Total area in mm2 of "D25", "4-D25" or "2-D25 + 2-D16"; None if the text is not written as bars."""
    compact = "".join(unicodedata.normalize("NFKC", text).split())
    total = 0.0
    for group in compact.split("+"):
        match = _GROUP.fullmatch(group)
        if match is None:
            return None
        size = match[2].upper()
        if size not in BAR_AREAS:
            raise StudyError(f"unknown bar size '{size}'; {suggest('', BAR_AREAS)}")
        total += int(match[1] or 1) * BAR_AREAS[size]
    return total
