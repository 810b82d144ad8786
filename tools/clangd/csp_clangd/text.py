"""A file's text beside its stand-in. Offsets count bytes of UTF-8. Every line keeps its number."""

import bisect
import itertools
import re
from typing import NamedTuple

Position = dict[str, int]

WORD = re.compile(rb"[\w\x80-\xff]+")
# The protocol ends a line at a carriage return too, but clangd only at a line feed.
LONE_CARRIAGE_RETURN = re.compile(rb"\r(?!\n)")

# For each of the protocol's encodings: Python's codec, and the bytes in one unit.
CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Text:
    def __init__(self, content: bytes, encoding: str) -> None:
        self.as_given = content
        self.content = LONE_CARRIAGE_RETURN.sub(b"\n", content)
        self._codec, self._unit = CODECS[encoding]
        self._line_starts = [0, *itertools.accumulate(len(line) + 1
                                                      for line in self.content.split(b"\n"))]

    def offset_of(self, position: Position) -> int:
        """A position beyond its line, or beyond the text, means the end of it."""
        line = max(position["line"], 0)
        if line + 1 >= len(self._line_starts):
            return len(self.content)
        start = self._line_starts[line]
        units = self.content[start:self._line_starts[line + 1] - 1].decode().encode(self._codec)
        before = units[:max(position["character"], 0) * self._unit].decode(self._codec, "ignore")
        return start + len(before.encode())

    def position_of(self, offset: int) -> Position:
        line = bisect.bisect_right(self._line_starts, offset) - 1
        before = self.content[self._line_starts[line]:offset].decode(errors="ignore")
        return {"line": line, "character": len(before.encode(self._codec)) // self._unit}

    def word_at(self, offset: int) -> bytes:
        """The identifier that the offset is in or beside, if any."""
        for word in WORD.finditer(self.content, self.content.rfind(b"\n", 0, offset) + 1):
            if word.end() >= offset:
                return word[0] if word.start() <= offset else b""
        return b""


class Span(NamedTuple):
    begin: int
    end: int


class Mapping:
    """From one of the two texts to the other. Their spans that differ correspond, in order."""

    def __init__(self, source: Text, target: Text, source_spans: list[Span],
                 target_spans: list[Span]) -> None:
        self.source = source
        self.target = target
        self._source_spans = source_spans
        self._target_spans = target_spans
        self._begins = [span.begin for span in source_spans]
        self._ends = [span.end for span in source_spans]

    def start(self, offset: int) -> int:
        """Maps the start of something, which follows any text that the target inserts there."""
        passed = bisect.bisect_right(self._ends, offset)
        if passed < len(self._begins) and self._begins[passed] < offset:
            return self._target_spans[passed].begin
        return self._shifted(offset, passed)

    def end(self, offset: int) -> int:
        """Maps the end of something, which precedes any text that the target inserts there."""
        entered = bisect.bisect_left(self._begins, offset)
        if entered > 0 and self._ends[entered - 1] > offset:
            return self._target_spans[entered - 1].end
        return self._shifted(offset, entered)

    def _shifted(self, offset: int, spans_before: int) -> int:
        if spans_before == 0:
            return offset
        return offset - self._ends[spans_before - 1] + self._target_spans[spans_before - 1].end

    def point(self, position: Position) -> Position:
        """A cursor stays with the word that starts at it, or else with what is before it."""
        offset = self.source.offset_of(position)
        content = self.source.content
        starts_word = WORD.match(content, offset) and not WORD.fullmatch(content[offset - 1:offset])
        return self.target.position_of(self.start(offset) if starts_word else self.end(offset))

    def span_of(self, extent: dict[str, Position]) -> Span:
        return Span(self.source.offset_of(extent["start"]), self.source.offset_of(extent["end"]))

    def range(self, extent: dict[str, Position]) -> dict[str, Position]:
        begin, end = self.span_of(extent)
        if begin >= end:
            return {"start": self.point(extent["start"]), "end": self.point(extent["start"])}
        return {"start": self.target.position_of(self.start(begin)),
                "end": self.target.position_of(self.end(end))}

    def _spans_near(self, span: Span) -> list[Span]:
        return self._source_spans[bisect.bisect_left(self._ends, span.begin):
                                  bisect.bisect_right(self._begins, span.end)]

    def touches_change(self, span: Span) -> bool:
        return bool(self._spans_near(span))

    def overlaps_change(self, span: Span) -> bool:
        return any(begin < span.end and span.begin < end for begin, end in self._spans_near(span))

    def is_within_change(self, span: Span) -> bool:
        return self.overlaps_change(span) and any(
            begin <= span.begin and span.end <= end for begin, end in self._spans_near(span))


class StandIn:
    def __init__(self, typed: bytes, changes: list[tuple[int, int, bytes]], encoding: str) -> None:
        self.typed = Text(typed, encoding)
        typed = self.typed.content
        shown = bytearray()
        typed_spans: list[Span] = []
        shown_spans: list[Span] = []
        copied = 0
        for begin, end, replacement in changes:
            shown += typed[copied:begin]
            typed_spans.append(Span(max(begin, copied), max(end, copied)))
            shown_spans.append(Span(len(shown), len(shown) + len(replacement)))
            shown += replacement
            copied = max(end, copied)
        self.differs = bool(changes)
        self.shown = Text(bytes(shown) + typed[copied:], encoding) if changes else self.typed
        self.to_clangd = Mapping(self.typed, self.shown, typed_spans, shown_spans)
        self.to_editor = Mapping(self.shown, self.typed, shown_spans, typed_spans)
