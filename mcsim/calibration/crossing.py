"""Where beta, known only with an error and at some points, crosses a target.

The estimate is where beta's line between two close points crosses it. The interval is where the lines of
beta's own bounds do, so it inherits their coverage and their treatment of invalid samples.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from mcsim.estimators.contract import Status

NOT_REACHED = "not_reached"  # beta stays on one side of the target throughout the bracket
JUMPS = "jumps"  # beta steps over the target

_FINEST = 1e-6  # of the first bracket
_TOLERANCE_WITHOUT_NOISE = 2e-3


class Trial(NamedTuple):
    """Beta at one value of the varied input. A rough trial was run to a looser precision."""

    value: float
    beta: float
    low: float
    high: float
    status: Status
    rough: bool = False

    @property
    def width(self) -> float:
        """Of beta's interval; zero for an approximation, which has none."""
        return 0.0 if math.isnan(self.high - self.low) else self.high - self.low


class Solution(NamedTuple):
    """The value that reaches the target, with its 95 % interval."""

    value: float
    low: float
    high: float
    status: str
    rising: bool = True  # beta grows with the value
    crossings: int = 1


@dataclass
class Crossing:
    """The search in one cell: run the trials that `wanted` asks for and `add` them, until it wants none."""

    target: float
    trials: dict[float, Trial] = field(default_factory=dict)
    scan: list[float] = field(default_factory=list)  # the first, evenly spread values
    _last_width: dict[str, float] = field(default_factory=dict)

    def add(self, trial: Trial) -> None:
        """Take in a trial; it replaces a rough one at the same value."""
        self.trials[trial.value] = trial

    def ordered(self) -> list[Trial]:
        """The trials that gave a beta, by value."""
        return sorted(trial for trial in self.trials.values() if not math.isnan(trial.beta))

    def wanted(self) -> list[float]:
        """The values to try next, at full precision."""
        doubtful = [
            t.value for t in self.ordered() if t.rough and abs(t.beta - self.target) < t.width < math.inf
        ]
        if doubtful:
            return doubtful
        for curve in ("beta", "low", "high"):
            pair = self._bracket(curve)
            if pair is not None and not self._is_close(pair, curve) and not self._is_narrow(pair):
                proposed = self._propose(pair, curve)
                return [value for value in proposed if value not in self.trials or self.trials[value].rough]
        return []

    def solution(self) -> Solution:
        """What the trials so far show."""
        pair, ends = self._bracket("beta"), [self.trials[value] for value in (self.scan[0], self.scan[-1])]
        if pair is None:
            unknown = any(math.isnan(t.beta) or (t.beta == math.inf and t.low < self.target) for t in ends)
            return Solution(math.nan, math.nan, math.nan, Status.NOT_CONVERGED if unknown else NOT_REACHED)
        rising, crossings = pair[0].beta < self.target, len(self._scan_crossings())
        is_close = self._is_close(pair, "beta")
        if not is_close and not self._is_narrow(pair):
            return Solution(math.nan, math.nan, math.nan, Status.NOT_CONVERGED)
        value = self._root(pair, "beta")
        low, high = (
            self._root(self._bracket(curve), curve)
            for curve in (("high", "low") if rising else ("low", "high"))
        )
        low, high = min(low, value), max(high, value)  # NaN stays NaN
        status: str = max((trial.status for trial in pair), key=list(Status).index)
        if not is_close:
            status = JUMPS
        elif status == Status.OK and pair[0].width and math.isnan(high - low):
            status = Status.PRECISION_NOT_MET
        return Solution(value, low, high, status, rising, crossings)

    def _scan_crossings(self) -> list[tuple[Trial, Trial]]:
        scanned = (trial for trial in self.ordered() if trial.value in self.scan)
        return [(a, b) for a, b in pairwise(scanned) if (a.beta < self.target) != (b.beta < self.target)]

    def _bracket(self, curve: str) -> tuple[Trial, Trial] | None:
        """Neighbours on either side of the target, at the scan's first crossing. Noise may give several."""
        crossings = self._scan_crossings()
        if not crossings:
            return None
        rising = crossings[0][0].beta < self.target
        end = crossings[1][0].value if len(crossings) > 1 else math.inf
        known = [t for t in self.ordered() if t.value <= end and not math.isnan(getattr(t, curve))]
        pairs = [
            (a, b)
            for a, b in pairwise(known)
            if (getattr(a, curve) < self.target) == rising != (getattr(b, curve) < self.target)
        ]
        if not pairs:
            return None
        return pairs[len(pairs) // 2 if curve == "beta" else 0 if (curve == "high") == rising else -1]

    def _tolerance(self, pair: tuple[Trial, Trial]) -> float:
        """The gap in beta over which a straight line errs far less than the trials do."""
        widths = [t.width for t in self.trials.values() if not t.rough and abs(t.beta - self.target) < 1]
        width = min(widths, default=min(trial.width for trial in pair) / 4)
        return max(_TOLERANCE_WITHOUT_NOISE, min(6 * width, 0.2 + width, 1.0))

    def _is_close(self, pair: tuple[Trial, Trial], curve: str) -> bool:
        gap = abs(getattr(pair[0], curve) - getattr(pair[1], curve))
        return gap <= self._tolerance(pair) and not any(trial.rough for trial in pair)

    def _is_narrow(self, pair: tuple[Trial, Trial]) -> bool:
        size = min(self.scan[-1] - self.scan[0], max(abs(trial.value) for trial in pair) or math.inf)
        return pair[1].value - pair[0].value <= _FINEST * max(size, _FINEST * (self.scan[-1] - self.scan[0]))

    def _root(self, pair: tuple[Trial, Trial] | None, curve: str) -> float:
        if pair is None:
            return math.nan
        first, second = (getattr(trial, curve) for trial in pair)
        share = (self.target - first) / (second - first) if math.isfinite(second - first) else 0.5
        return pair[0].value + share * (pair[1].value - pair[0].value)

    def _propose(self, pair: tuple[Trial, Trial], curve: str) -> list[float]:
        """A point on each side of the likely root; the middle too, if that has been closing in slowly."""
        a, b = (trial.value for trial in pair)
        gap = abs(getattr(pair[0], curve) - getattr(pair[1], curve))
        stalled = b - a > 0.5 * self._last_width.get(curve, math.inf)
        self._last_width[curve] = b - a
        if not math.isfinite(gap):
            return [(a + b) / 2]
        root, step = self._root(pair, curve), (b - a) * max(0.35 * self._tolerance(pair) / gap, 0.01)
        return sorted({max(a, root - step), min(b, root + step), *([(a + b) / 2] if stalled else [])})
