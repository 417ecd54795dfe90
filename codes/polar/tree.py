"""A polar transform of any length, as the steps of a walk through its tree.

A node's word is (a ⊕ b, b), for the words a and b of its left and right child. In a node of odd size b is the
longer, and its last bit has no partner. That amounts to puncturing, spread evenly over the word. A length
that is a power of two gives Arıkan's transform, in natural order.

A subtree whose bits are all frozen, or all free, is one leaf.
"""

import numpy as np

from ...kernels.jit import kernel
from ...kernels.records import Record, Rows
from ..protocols import Flags

LEFT, RIGHT, JOIN, FROZEN, FREE = range(5)  # go to a child, come back from both, or be at a leaf
DEPTHS = 16


class Step(Record):
    action: int
    start: int  # of the node, in the word
    size: int
    depth: int
    row: int  # of its LLRs, in a stack that holds those of its ancestors before them


def walk(frozen: Flags) -> Rows:
    """The steps of successive cancellation.

    >>> walk(np.array([True, False]))["action"].tolist() == [LEFT, FROZEN, RIGHT, FREE, JOIN]
    True
    """
    steps = Step.rows(4 * len(frozen))
    count = _walk(np.append(0, np.cumsum(frozen)), Step.rows(DEPTHS), steps)
    return steps[:count].copy()


@kernel
def _walk(frozen_before: Rows, path: Rows, steps: Rows) -> int:
    path[0].size = len(frozen_before) - 1
    depth = count = 0
    while depth >= 0:
        node = path[depth]
        frozen = frozen_before[node.start + node.size] - frozen_before[node.start]
        if frozen == 0 or frozen == node.size:
            node.action = FROZEN if frozen else FREE
        node.depth, left = depth, node.size // 2
        steps[count] = node
        count += 1
        if node.action >= JOIN:
            depth -= 1
            continue
        depth += 1
        child = path[depth]
        child.action, child.row = LEFT, node.row + node.size
        child.start = node.start if node.action == LEFT else node.start + left
        child.size = left if node.action == LEFT else node.size - left
        node.action += 1
    return count
