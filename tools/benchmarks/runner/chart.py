"""Draws each back end's cost, as a share of Go's, as an SVG bar chart."""

from html import escape

from .catalog import BACKENDS, RUNTIMES, WORKLOADS

COLOURS = {"machine": "#0b62c4", "stackful": "#9cc3ee"}
WIDTH, LEFT, TOP, BAR, GAP = 720, 150, 84, 13, 10
GO_LENGTH = 380  # the length of a bar that equals Go
LONGEST = 1.3  # longer bars are cut here; their label still gives the figure


def text(x, y, content, attributes=""):
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(content)}</text>'


def rectangle(x, y, width, height, colour):
    return f'<rect x="{x}" y="{y}" width="{width:.1f}" height="{height}" fill="{colour}"/>'


def draw(grid, caption):
    """Gives the SVG text, or None if no workload has figures for both csp and Go."""
    shapes, y = [], TOP
    for row in grid.rows:
        metric = WORKLOADS[row].metric
        ratios = {backend: ratio for backend in BACKENDS
                  if (ratio := grid.ratio(row, metric, backend, "go")) is not None}
        if not ratios:
            continue
        label = f"{row} (memory)" if metric == "bytes" else row
        shapes.append(text(LEFT - 10, y + BAR * len(ratios) / 2 + 4, label, 'text-anchor="end"'))
        for backend, ratio in ratios.items():
            length = min(ratio, LONGEST) * GO_LENGTH
            shapes.append(rectangle(LEFT, y, length, BAR - 1, COLOURS[backend]))
            shapes.append(text(LEFT + length + 5, y + BAR - 3,
                               f"{'… ' * (ratio > LONGEST)}{ratio:.2f}", 'font-size="11"'))
            y += BAR
        y += GAP
    if not shapes:
        return None

    height = y + 26
    frame = [rectangle(0, 0, WIDTH, height, "#fff"),
             text(20, 28, "Time or memory as a share of Go's (shorter is better)",
                  'font-size="16" font-weight="bold"'),
             rectangle(LEFT + GO_LENGTH, TOP - 8, 1, y - TOP + 6, "#888"),
             text(LEFT + GO_LENGTH, TOP - 13, "Go = 1", 'text-anchor="middle"'),
             text(20, height - 10, caption, 'font-size="11" fill="#666"')]
    for i, backend in enumerate(BACKENDS):
        frame += [rectangle(LEFT + 130 * i, 46, 12, 12, COLOURS[backend]),
                  text(LEFT + 130 * i + 18, 57, RUNTIMES[backend])]
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="13" fill="#222">',
        *frame, *shapes, "</svg>\n"])
