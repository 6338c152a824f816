"""Groups: sets of landmarks that lie much farther from each other than they are wide.

One item on the wrong group can cost more than all the others together, and distances within an
group and between groups differ too much in scale for one model to fit both.
"""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from weakstrong_shared.arrays import Floats, Ints

_ISOLATION = 2.5  # A group's gap to the next, over its width.
_REACH = 3.0  # In widths. A few landmarks understate how wide their group is.


@dataclass(frozen=True)
class Groups:
    of_landmark: Ints
    heads: Ints
    """Each group's most central landmark, as a position among the landmarks."""
    widths: Floats
    reach: Floats
    """Two members of a group are at most this far apart, and a member and an outsider more."""

    def __len__(self) -> int:
        return len(self.heads)


def find_groups(exact: Floats, k: int) -> Groups:
    """The finest single-linkage cut that isolates every group.

    With many more groups than k, most have no center, and no single label matters much.
    """
    tree = linkage(squareform(exact, checks=False), "single")
    heights = tree[::-1, 2]
    for count in range(min(2 * k + 2, len(exact) - 1), 1, -1):
        # A cut can only isolate its groups where the next link is much longer than the last.
        if heights[count - 2] > _ISOLATION * heights[count - 1]:
            cut = fcluster(tree, count, "maxclust") - 1
            groups, gaps = _measure(exact, np.unique(cut, return_inverse=True)[1])
            if (gaps > _ISOLATION * groups.widths).all():
                return groups
    return _measure(exact, np.zeros(len(exact), dtype=np.int64))[0]


def _measure(exact: Floats, labels: Ints) -> tuple[Groups, Floats]:
    heads, gaps, widths = [], [], []
    for group in range(labels.max() + 1):
        inside = labels == group
        within = exact[np.ix_(inside, inside)]
        heads.append(np.flatnonzero(inside)[within.sum(axis=1).argmin()])
        widths.append(within.max())
        gaps.append(exact[np.ix_(inside, ~inside)].min(initial=np.inf))
    gap, width = np.array(gaps), np.array(widths)
    # A group with one or two landmarks is taken to be as wide as the others are.
    usual = np.median(width[np.bincount(labels) > 1]) if len(width) < len(labels) else 0
    reach = np.minimum(gap / 2, _REACH * np.maximum(width, usual))
    return Groups(labels, np.array(heads), width, reach), gap
