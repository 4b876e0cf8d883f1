"""Where the nodes of a tree go: on a grid, from the top down, no wider than a page.

Subtrees are pushed together as far as their outlines allow. Where siblings would not fit side by side,
they are stacked, and a rail at the left of the stack leads to each. The SVG and the report both draw this.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fragtree_cli.ranking.results import Fragment

PAGE_COLUMNS = 7
_RAIL_ROOM = 0.12  # in columns


class Place(NamedTuple):
    column: float  # of the node's centre; the leftmost cell runs from -0.5 to 0.5
    row: int
    rail: float | None  # the column in which its edge comes down past its siblings, if it is stacked


class _Block(NamedTuple):
    """Laid out nodes. Columns count from the centre of the top one; the outline is of centres, by row."""

    left: list[float]
    right: list[float]
    nodes: list[tuple[int, float, int, float | None]]  # id, column, row, and the rail's distance to the left


def lay_out(tree: Sequence[Fragment]) -> list[Place]:
    """The place of each fragment, by its id."""
    if not tree:
        return []
    below: list[list[_Block]] = [[] for _ in tree]
    for fragment in reversed(tree):
        block = _under(fragment.id, below[fragment.id])
        if fragment.parent is not None:
            below[fragment.parent].append(block)
    margin = min(block.left)
    return [
        Place(x - margin, row, None if rail is None else x - margin - rail)
        for _, x, row, rail in sorted(block.nodes)
    ]


def _under(parent: int, children: list[_Block]) -> _Block:
    if not children:
        return _Block([0.0], [0.0], [(parent, 0.0, 0, None)])
    children.sort(key=lambda block: (len(block.left), block.nodes[0][0]))
    most_rows = 0
    while True:
        stacks = _stacks(children, most_rows)
        row = _side_by_side(stacks)
        if len(stacks) == 1 or max(row.right) - min(row.left) <= PAGE_COLUMNS - 0.5:
            break
        most_rows = max(2, most_rows + 1 + most_rows // 5)
    return _Block([0.0, *row.left], [0.0, *row.right], [(parent, 0.0, 0, None), *_moved(row, 0.0, 1)])


def _stacks(blocks: list[_Block], most_rows: int) -> list[_Block]:
    """The blocks, in order, piled into stacks of at most so many rows."""
    piles, rows = [[blocks[0]]], len(blocks[0].left)
    for block in blocks[1:]:
        rows += len(block.left)
        if rows > most_rows:
            piles.append([])
            rows = len(block.left)
        piles[-1].append(block)
    return [pile[0] if len(pile) == 1 else _stacked(pile) for pile in piles]


def _stacked(pile: list[_Block]) -> _Block:
    edge = min(pile[0].left)
    stack = _Block([], [], [])
    for block in pile:
        shift, top = edge - min(block.left), len(stack.left)
        nodes = _moved(block, shift, top)
        if top:
            nodes[0] = (nodes[0][0], shift, top, shift - edge + 0.5 + _RAIL_ROOM / 2)
        stack.nodes.extend(nodes)
        stack.left.extend([edge - _RAIL_ROOM] * len(block.left))
        stack.right.extend([x + shift for x in block.right])
    return stack


def _side_by_side(blocks: list[_Block]) -> _Block:
    """The tallest in the middle, so that a main line of losses runs straight down."""
    if len(blocks) == 1:
        return blocks[0]
    by_height = sorted(blocks, key=lambda block: -len(block.left))
    ordered = by_height[::2][::-1] + by_height[1::2]
    left, right, shifts = list(ordered[0].left), list(ordered[0].right), [0.0]
    for block in ordered[1:]:
        shift = 1 + max(theirs - own for theirs, own in zip(right, block.left, strict=False))
        left += [x + shift for x in block.left[len(left) :]]
        right[: len(block.right)] = [x + shift for x in block.right]
        shifts.append(shift)
    has_main_line = len(by_height[0].left) > len(by_height[1].left) + 1
    centre = shifts[(len(blocks) - 1) // 2] if has_main_line else shifts[-1] / 2
    nodes = [
        n for block, shift in zip(ordered, shifts, strict=True) for n in _moved(block, shift - centre, 0)
    ]
    return _Block([x - centre for x in left], [x - centre for x in right], nodes)


def _moved(block: _Block, columns: float, rows: int) -> list[tuple[int, float, int, float | None]]:
    return [(node, x + columns, row + rows, rail) for node, x, row, rail in block.nodes]
