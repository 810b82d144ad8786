"""Draws the sweep as SVG: a panel for each workload, with times as shares of Go's."""

from __future__ import annotations

from math import log

from .chart import COLOURS, LOSS, document, rectangle, text
from .sweep_report import WORK_NS, Point, points_of
from .tables import Grid
from .work import duration

WIDTH, LEFT, TOP = 900, 60, 100
PANEL_WIDTH, PANEL_HEIGHT, COLUMN_STEP, ROW_STEP = 370, 200, 440, 275
HIGHEST = 2.25  # higher points are drawn here, with their figure
LABELLED_NS = (0, 50, 200, 1000, 5000, 20_000)
ONE_WORKER = "#e08a00"
GO = "#555"


def across(work_ns: int) -> float:
    """A share of the panel's width. The scale is logarithmic, with 0 set off to its left."""
    least, most = WORK_NS[1], WORK_NS[-1]
    return 0.12 + 0.88 * log(work_ns / least) / log(most / least) if work_ns else 0


def curve(ratios: dict[int, float], left: int, bottom: int, colour: str,
          loss_colour: str) -> list[str]:
    places = [(left + across(work_ns) * PANEL_WIDTH,
               bottom - min(ratio, HIGHEST) / HIGHEST * PANEL_HEIGHT, ratio)
              for work_ns, ratio in ratios.items()]
    line = " ".join(f"{x:.1f},{y:.1f}" for x, y, _ in places)
    shapes = [f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2"/>']
    for x, y, ratio in places:
        fill = loss_colour if ratio > 1 else colour
        shapes.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3.5" fill="{fill}"/>')
        if ratio > HIGHEST:
            # One curve's figures go above the edge and the other's below, so that both can be read.
            shapes.append(text(x + 5, y + (-5 if colour == ONE_WORKER else 14), f"{ratio:.1f}",
                               f'font-size="11" fill="{fill}"'))
    return shapes


def panel(name: str, points: list[Point], left: int, top: int) -> list[str]:
    bottom = top + PANEL_HEIGHT
    shapes = [text(left + PANEL_WIDTH / 2, top - 18, name,
                   'font-weight="bold" text-anchor="middle"')]
    for ratio in (0, 0.5, 1, 1.5, 2):
        y = round(bottom - ratio / HIGHEST * PANEL_HEIGHT)
        shapes += [rectangle(left, y, PANEL_WIDTH, 1, GO if ratio == 1 else "#e2e2e2"),
                   text(left - 10, y + 4, f"{ratio:g}", 'font-size="11" text-anchor="end"')]
    for work_ns in WORK_NS:
        x = round(left + across(work_ns) * PANEL_WIDTH)
        shapes.append(rectangle(x, bottom, 1, 4, GO))
        if work_ns in (*LABELLED_NS, WORK_NS[-1]):
            shapes.append(text(x, bottom + 17, duration(work_ns) if work_ns else "0",
                               'font-size="11" text-anchor="middle"'))
    alone = {p.work_ns: p.one_worker / p.go for p in points if p.one_worker and p.go}
    ours = {p.work_ns: p.ours / p.go for p in points if p.ours and p.go}
    return [*shapes, *curve(alone, left, bottom, ONE_WORKER, ONE_WORKER),
            *curve(ours, left, bottom, COLOURS["machine"], LOSS)]


def draw(grid: Grid, caption: str) -> str | None:
    """Gives None if no point has figures for both csp and Go."""
    points = [point for point in points_of(grid) if point.ours and point.go]
    names = list(dict.fromkeys(point.name for point in points))
    if not names:
        return None
    shapes = []
    for i, name in enumerate(names):
        shapes += panel(name, [point for point in points if point.name == name],
                        LEFT + i % 2 * COLUMN_STEP, TOP + i // 2 * ROW_STEP)
    legend = {"csp, default pool": COLOURS["machine"], "the same, slower than Go": LOSS,
              "csp, one worker": ONE_WORKER, "Go on every core = 1": GO}
    return str(document(WIDTH, TOP + (len(names) + 1) // 2 * ROW_STEP - 15,
                        "Time as a share of Go's, by the work on each message (lower is better)",
                        legend, shapes, caption))
