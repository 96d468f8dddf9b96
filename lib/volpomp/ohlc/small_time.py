"""The exponent of the density of two bars at small times.

As the volatilities shrink, the log-density approaches ``-d**2 / 2``, where ``d`` is the length,
in the metric of the noise, of the shortest path from the open to the close that touches all four
walls. Where the path bounces off one wall at a time, ``d`` is the distance to a mirror image of
the open. It may also run through a corner, which no image describes.
"""

from itertools import combinations

import numpy as np

# Touching points tried on each wall; the length is then right to about one part in 10,000.
_POINTS = 81


def squared_length(
    opens: np.ndarray, closes: np.ndarray, ranges: tuple[float, float], rho: float
) -> np.ndarray:
    """Return ``d**2`` for each open (rows) and each close (columns).

    ``opens`` and ``closes`` have shape (points, 2), in the unit square. ``ranges`` are the two
    bars' ranges in units of their volatilities.
    """

    def distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        x, y = np.moveaxis((a[:, None] - b) * ranges, -1, 0)
        return np.sqrt((x * x - 2 * rho * x * y + y * y) / (1 - rho * rho)).astype(np.float32)

    def chain(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Join two legs at the best point between them: a min-plus matrix product."""
        return np.min(first[:, :, None] + second, axis=1)

    along = (1 - np.cos(np.linspace(0, np.pi, _POINTS))) / 2
    walls = [np.c_[np.full(_POINTS, side), along][:, ::turn] for turn in (1, -1) for side in (0, 1)]
    legs = [[distance(a, b) for b in walls] for a in walls]
    # Held and Karp's recursion: the best path through a set of walls, by where it ends.
    best = {(frozenset([w]), w): distance(opens, walls[w]) for w in range(4)}
    for count in (2, 3, 4):
        for touched in map(frozenset, combinations(range(4), count)):
            for last in touched:
                before = touched - {last}
                ways = [chain(best[before, w], legs[w][last]) for w in before]
                best[touched, last] = np.min(ways, axis=0)
    ways = [chain(best[frozenset(range(4)), w], distance(walls[w], closes)) for w in range(4)]
    return np.min(ways, axis=0).astype(float) ** 2
