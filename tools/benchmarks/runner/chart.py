"""Draws each back end's cost, as a share of Go's, as an SVG bar chart."""

from html import escape

from .catalog import BACKENDS, RUNTIMES, WORKLOADS
from .work import PROGRAMS

COLOURS = {"machine": "#0b62c4", "stackful": "#9cc3ee"}
LOSS = "#c62828"
PANEL_WIDTH, LEFT, TOP, BAR, GAP = 450, 140, 108, 13, 8
GO_LENGTH = 200  # the length of a bar that equals Go
LONGEST = 1.3  # longer bars are cut here; their label still gives the figure


def text(x, y, content, attributes=""):
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(content)}</text>'


def rectangle(x, y, width, height, colour):
    return f'<rect x="{x}" y="{y}" width="{width:.1f}" height="{height}" fill="{colour}"/>'


def document(width, height, title, legend, shapes, caption):
    frame = [rectangle(0, 0, width, height, "#fff"),
             text(20, 28, title, 'font-size="16" font-weight="bold"'),
             text(20, height - 10, caption, 'font-size="11" fill="#666"')]
    x = 20
    for label, colour in legend.items():
        frame += [rectangle(x, 42, 12, 12, colour), text(x + 18, 53, label)]
        x += 45 + 7 * len(label)
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13" fill="#222">',
        *frame, *shapes, "</svg>\n"])


def panel(heading, lines, left):
    """Gives the shapes and their lower edge. Each line is (grid, row, metric)."""
    shapes, y = [], TOP
    for grid, row, metric in lines:
        ratios = {backend: ratio for backend in BACKENDS
                  if (ratio := grid.ratio(row, metric, backend, "go")) is not None}
        if not ratios:
            continue
        label = f"{row} (memory)" if metric == "bytes" else row
        shapes.append(text(left - 10, y + BAR * len(ratios) / 2 + 4, label, 'text-anchor="end"'))
        for backend, ratio in ratios.items():
            length = min(ratio, LONGEST) * GO_LENGTH
            shapes.append(rectangle(left, y, length, BAR - 1, COLOURS[backend]))
            is_loss = round(ratio, 2) > 1
            if is_loss:
                shapes.append(rectangle(left + GO_LENGTH, y, length - GO_LENGTH, BAR - 1, LOSS))
            # The figure of a bar that ends near Go's line is set beyond the line.
            end = GO_LENGTH if GO_LENGTH - 35 < length < GO_LENGTH else length
            shapes.append(text(left + end + 5, y + BAR - 3,
                               f"{'… ' * (ratio > LONGEST)}{ratio:.2f}",
                               'font-size="11"' + f' fill="{LOSS}"' * is_loss))
            y += BAR
        y += GAP
    if shapes:
        shapes += [text(left, TOP - 14, heading, 'font-weight="bold"'),
                   rectangle(left + GO_LENGTH, TOP - 8, 1, y - TOP + 6, "#888"),
                   text(left + GO_LENGTH, TOP - 14, "Go = 1", 'text-anchor="middle"')]
    return shapes, y


def draw(grids, caption):
    """Gives the SVG text, or None if no workload has figures for both csp and Go."""
    def lines(report, rows):
        return [(grids[report], *row) for row in rows] if report in grids else []

    kinds = {
        "Passing messages": lines("workloads", [(w.name, w.metric) for w in WORKLOADS.values()]),
        "Doing work as well": lines("programs", [(program.row, "ns") for program in PROGRAMS])
        + lines("lowering", [("calls", "ns"), ("kernel", "ns")]),
    }
    shapes, bottom, left = [], TOP, LEFT
    for heading, kind in kinds.items():
        drawn, y = panel(heading, kind, left)
        shapes, bottom, left = shapes + drawn, max(bottom, y), left + PANEL_WIDTH * bool(drawn)
    if not shapes:
        return None
    legend = {**{RUNTIMES[backend]: COLOURS[backend] for backend in BACKENDS},
              "worse than Go": LOSS}
    return document(2 * PANEL_WIDTH + 20, bottom + 26,
                    "Time or memory as a share of Go's (shorter is better)", legend, shapes, caption)
