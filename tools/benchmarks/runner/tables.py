"""Markdown tables that also line up in a terminal."""

from .catalog import RUNTIMES


def number(value):
    if abs(value) >= 100 or value == 0:
        return f"{value:,.0f}"
    return f"{value:.1f}" if abs(value) >= 10 else f"{value:.2f}"


def quotient(above, below):
    if above is None or not below:
        return ""
    return f"{above / below:.3f}" if above / below < 0.1 else number(above / below)


def markdown(header, rows):
    """The first column is set left and the rest right. Columns with nothing in them are dropped."""
    columns = [column for column in zip(header, *rows) if any(column[1:])]
    widths = [max(3, *map(len, column)) for column in columns]
    rule = ["-" * width if i == 0 else "-" * (width - 1) + ":" for i, width in enumerate(widths)]
    lines = [[cell.ljust(width) if i == 0 else cell.rjust(width)
              for i, (cell, width) in enumerate(zip(line, widths))] for line in zip(*columns)]
    lines.insert(1, rule)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


class Grid:
    """Finished cases, by row and runtime."""

    def __init__(self, cases):
        self.cases = {(case.row, case.runtime): case for case in cases}
        self.rows = list(dict.fromkeys(case.row for case in cases))

    def value(self, row, runtime, figure):
        case = self.cases.get((row, runtime))
        return case.median(figure) if case and not case.error else None

    def cell(self, row, runtime, figure, scale=1):
        case = self.cases.get((row, runtime))
        if not case or case.error:
            return "failed" if case else ""
        spread = f" ±{case.spread(figure):.0%}" if len(case.samples) > 1 else ""
        return number(case.median(figure) * scale) + spread

    def ratio(self, row, figure, top, bottom):
        above, below = self.value(row, top, figure), self.value(row, bottom, figure)
        return above / below if above is not None and below else None

    def table(self, heading, lines, ratios=(("machine", "go"),)):
        """A column per runtime, then the ratios. Each line is (label, row, figure, scale)."""
        header = [heading, *RUNTIMES.values()]
        header += [f"{top} ÷ {RUNTIMES[bottom].removeprefix('csp ')}" for top, bottom in ratios]
        body = []
        for label, row, figure, scale in lines:
            body.append([label, *(self.cell(row, runtime, figure, scale) for runtime in RUNTIMES),
                         *(quotient(*(self.value(row, runtime, figure) for runtime in pair))
                           for pair in ratios)])
        return markdown(header, body)
