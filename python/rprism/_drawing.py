"""A small model as SVG: states in columns by their distance from the start, and a dot for a choice."""

from __future__ import annotations

import html
import itertools
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ._states import States, Transitions

MOST_STATES = 30
MOST_TRANSITIONS = 200
LONGEST_NAME = 28
STATE_RADIUS = 16
CHOICE_GAP = 44
COLUMN_GAP = 260
MARGIN = 90

# Points are complex numbers.
HEAD = """<defs><marker id="rprism-arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8"
markerHeight="8" orient="auto"><path d="M0,0L8,4L0,8z" fill="#666"/></marker></defs>
<rect width="100%" height="100%" fill="white"/>"""


def _xy(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"


def _text(at: complex, text: str, colour: str = "black") -> str:
    shown = "".join(filter(str.isprintable, text))
    shown = shown if len(shown) <= LONGEST_NAME else shown[: LONGEST_NAME - 1] + "…"
    halo = 'stroke="white" stroke-width="3" paint-order="stroke"'
    return f'<text transform="translate({_xy(at)})" dy="4" fill="{colour}" {halo}>{html.escape(shown)}</text>'


def _circle(at: complex, radius: float, style: str) -> str:
    return f'<circle transform="translate({_xy(at)})" r="{radius}" {style}/>'


def _arrow(start: complex, state: complex) -> tuple[str, complex]:
    """A bent arrow to the rim of a state, and a point on it for its label."""
    bend = (start + state) / 2 + (state - start) * 1j * min(0.35, 45 / abs(state - start))
    end = state + STATE_RADIUS * (bend - state) / abs(bend - state)
    path = f"M{_xy(start)}Q{_xy(bend)} {_xy(end)}"
    style = 'fill="none" stroke="#999" marker-end="url(#rprism-arrow)"'
    return f'<path d="{path}" {style}/>', 0.36 * start + 0.48 * bend + 0.16 * end


def _columns(count: int, steps: Transitions, initial: list[int]) -> list[list[int]]:
    columns, left = [initial], set(range(count)) - set(initial)
    while left:
        reached = steps.next[np.isin(steps.state, columns[-1])].tolist()
        columns.append(sorted(left.intersection(reached)) or [min(left)])
        left -= set(columns[-1])
    return columns


def draw(
    states: States,
    steps: Transitions,
    initial: NDArray[np.int64],
    labels: Mapping[str, NDArray[np.bool_]],
) -> str:
    columns = _columns(states.count, steps, initial.tolist())
    offered = np.bincount(states.choice_states)
    row_gap = CHOICE_GAP * max(2.5, int(offered.max()) + 0.5)
    height = row_gap * max(map(len, columns)) + CHOICE_GAP
    width = COLUMN_GAP * (len(columns) - 0.5) + MARGIN + CHOICE_GAP
    places = {
        state: complex(MARGIN + COLUMN_GAP * x, height / 2 + row_gap * (y - (len(column) - 1) / 2))
        for x, column in enumerate(columns)
        for y, state in enumerate(column)
    }
    shapes, texts = [], []
    choices = itertools.groupby(
        range(len(steps.state)), lambda at: (steps.state[at], steps.choice[at])
    )
    for (state, position), group in choices:
        own, origin = list(group), places[int(state)]
        dot = origin + complex(
            COLUMN_GAP * 0.36, CHOICE_GAP * (position - (offered[state] - 1) / 2)
        )
        shapes.append(f'<path d="M{_xy(origin)}L{_xy(dot)}" stroke="#0072b2"/>')
        shapes.append(_circle(dot, 3.5, 'fill="#0072b2"'))
        action = steps.action[own[0]]
        texts.append(_text(dot - 11j, "" if action == -1 else str(action), "#0072b2"))
        for at in own:
            arrow, middle = _arrow(dot, places[int(steps.next[at])])
            shapes.append(arrow)
            texts.append(
                _text(middle, f"{steps.probability[at]:.3g}" if len(own) > 1 else "", "#555")
            )
    for state, centre in places.items():
        rim = 3 if state in initial else 1
        shapes.append(
            _circle(centre, STATE_RADIUS, f'fill="white" stroke="black" stroke-width="{rim}"')
        )
        texts.append(_text(centre, str(state)))
        if list(states.variables) != ["state"]:
            texts.append(_text(centre + 28j, states.describe(state)))
        names = ", ".join(name for name, mask in labels.items() if mask[state])
        texts.append(_text(centre - 28j, names, "#009e73"))
    size = f'width="{width:.0f}" height="{height:.0f}" viewBox="0 0 {width:.0f} {height:.0f}"'
    font = 'font-family="sans-serif" font-size="12" text-anchor="middle"'
    body = "\n".join([HEAD, *shapes, *texts])
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>\n{body}\n</svg>\n'
