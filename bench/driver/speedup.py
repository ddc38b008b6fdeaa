"""What noisy pairs of runs say about whether one version is as fast as another."""

from dataclasses import dataclass
from enum import StrEnum
from math import comb

#: Two builds of the same code can differ by a few per cent, through the alignment of their loops alone.
TOLERANCE = 0.05


class Verdict(StrEnum):
    FASTER = "faster"
    LEVEL = "level"
    UNCLEAR = "unclear"
    SLOWER = "slower"


@dataclass(frozen=True)
class Speedup:
    """How many times faster the new version was than the old, in each pair of runs."""

    ratios: list[float]

    @property
    def interval(self) -> tuple[float, float] | None:
        """A 95% confidence interval for the median, which takes at least six pairs.

        Each ratio is below the true median with probability one half, whatever the noise is like. So the interval
        leaves out as many ratios at each end as would all be on that side in at most 1 of 40 trials.

        >>> Speedup([1.0] * 5).interval is None
        True
        >>> Speedup([6, 5, 4, 3, 2, 1]).interval
        (1, 6)
        >>> Speedup(list(range(1, 101))).interval
        (40, 61)
        """
        count = len(self.ratios)
        rank, outcomes = 0, 1
        while 40 * outcomes <= 2**count:
            rank += 1
            outcomes += comb(count, rank)
        ordered = sorted(self.ratios)
        return (ordered[rank - 1], ordered[-rank]) if rank else None

    @property
    def verdict(self) -> Verdict:
        """Level means that the whole interval is within the tolerance or above it.

        >>> [str(Speedup([low, high] * 3).verdict) for low, high in [(1.06, 2), (0.96, 2), (0.9, 1), (0.9, 0.94)]]
        ['faster', 'level', 'unclear', 'slower']
        """
        match self.interval:
            case (low, _) if low > 1 + TOLERANCE:
                return Verdict.FASTER
            case (low, _) if low >= 1 - TOLERANCE:
                return Verdict.LEVEL
            case (_, high) if high < 1 - TOLERANCE:
                return Verdict.SLOWER
            case _:
                return Verdict.UNCLEAR
