"""Islands: groups of landmarks that lie much farther from each other than they are wide.

One item on the wrong island can cost more than all the others together, and distances within an
island and between islands differ too much in scale for one model to fit both.
"""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from weakstrong_shared.arrays import Floats, Ints

_ISOLATION = 2.5  # An island's gap to the next, over its width.
_REACH = 3.0  # In widths. A few landmarks understate how wide their island is.


@dataclass(frozen=True)
class Islands:
    of_landmark: Ints
    heads: Ints
    """Each island's most central landmark, as a position among the landmarks."""
    widths: Floats
    reach: Floats
    """Two members of an island are at most this far apart, and a member and an outsider more."""

    def __len__(self) -> int:
        return len(self.heads)


def find_islands(exact: Floats, k: int) -> Islands:
    """The finest single-linkage cut that isolates every group.

    With many more groups than k, most have no center, and no single label matters much.
    """
    tree = linkage(squareform(exact, checks=False), "single")
    heights = tree[::-1, 2]
    for count in range(min(2 * k + 2, len(exact) - 1), 1, -1):
        # A cut can only isolate its groups where the next link is much longer than the last.
        if heights[count - 2] > _ISOLATION * heights[count - 1]:
            groups = fcluster(tree, count, "maxclust") - 1
            islands, gaps = _measure(exact, np.unique(groups, return_inverse=True)[1])
            if (gaps > _ISOLATION * islands.widths).all():
                return islands
    return _measure(exact, np.zeros(len(exact), dtype=np.int64))[0]


def _measure(exact: Floats, groups: Ints) -> tuple[Islands, Floats]:
    heads, gaps, widths = [], [], []
    for group in range(groups.max() + 1):
        inside = groups == group
        within = exact[np.ix_(inside, inside)]
        heads.append(np.flatnonzero(inside)[within.sum(axis=1).argmin()])
        widths.append(within.max())
        gaps.append(exact[np.ix_(inside, ~inside)].min(initial=np.inf))
    gap, width = np.array(gaps), np.array(widths)
    # An island with one or two landmarks is taken to be as wide as the others are.
    usual = np.median(width[np.bincount(groups) > 1]) if len(width) < len(groups) else 0
    reach = np.minimum(gap / 2, _REACH * np.maximum(width, usual))
    return Islands(groups, np.array(heads), width, reach), gap
