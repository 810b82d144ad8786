"""Maps what is inside a message between the typed text and the stand-in.

The protocol has one shape for a position and one for a range, and names their file close by. So one
walk serves all but a few messages, clangd's own extensions too.
"""

import re
from typing import Any, Callable, Optional

from .protocol import Message
from .text import Mapping, Span

# Gives the mapping for a file's URI, or None if its two texts are the same.
Lookup = Callable[[str], Optional[Mapping]]

# The stand-ins of the operators, as Clang's messages name them.
OPERATOR_NAMES = {"'|='": "'>!'", "'operator|='": "'>!'", "'operator|=<": "'put<",
                  "'operator~'": "'<!'"}
# Clang says this of a wrong put, and then the same again with the types.
SAID_TWICE = "'operator|=' is unavailable"
# As when a macro with an operator is expanded in place.
COPIED_STAND_IN = re.compile(r"\b(?:compl|or_eq) |\bcsp_arguments\b")
# A put's stand-in is an assignment, which these distrust in a condition.
ASSIGNMENT_WARNINGS = {"-Wparentheses", "bugprone-assignment-in-if-condition"}


class EditsOperator(Exception):
    """An edit changes text that only the stand-in has, or may have copied some."""


def file_named_by(node: Message) -> Optional[str]:
    for holder in (node, node.get("textDocument"), node.get("from")):
        for key in ("uri", "targetUri", "file"):
            if isinstance(holder, dict) and isinstance(holder.get(key), str):
                return str(holder[key])
    return None


def is_range(node: Any) -> bool:
    return isinstance(node, dict) and isinstance(node.get("start"), dict) and "end" in node


def is_optional_offer(node: Any) -> bool:
    """Whether it is a completion, a fix or a command, which can be left out of its list."""
    return isinstance(node, dict) and ("label" in node or "title" in node)


def lays_out_a_stand_in(node: Any, mapping: Mapping) -> bool:
    """clangd formats the lines around each edit that it makes."""
    if not isinstance(node, dict) or "range" not in node or node.get("newText", "-").strip():
        return False
    content = mapping.source.content
    begin, end = mapping.span_of(node["range"])
    lines = Span(content.rfind(b"\n", 0, begin) + 1, (content + b"\n").index(b"\n", end))
    return not content[begin:end].strip() and mapping.touches_change(lines)


def translate(node: Any, lookup: Lookup, mapping: Optional[Mapping]) -> Any:
    """`mapping` serves positions whose file is not named. May raise EditsOperator."""
    if isinstance(node, list):
        return translate_list(node, lookup, mapping)
    if not isinstance(node, dict):
        return node
    if "line" in node and "character" in node:
        return mapping.point(node) if mapping else node
    if is_range(node):
        return mapping.range(node) if mapping else node

    uri = file_named_by(node)
    own = mapping if uri is None else lookup(uri)
    if "newText" in node:
        extent = node.get("range") or node["replace"]
        if COPIED_STAND_IN.search(node["newText"]) or (
                own and own.overlaps_change(own.span_of(extent))):
            raise EditsOperator
    result: Message = {}
    for key, value in node.items():
        if key == "changes" and isinstance(value, dict):
            result[key] = {file: translate(edits, lookup, lookup(file))
                           for file, edits in value.items()}
        else:
            result[key] = translate(value, lookup,
                                    mapping if key == "originSelectionRange" else own)
    return result


def translate_list(nodes: list[Any], lookup: Lookup, mapping: Optional[Mapping]) -> list[Any]:
    result = []
    for node in nodes:
        if mapping and lays_out_a_stand_in(node, mapping):
            continue
        try:
            result.append(translate(node, lookup, mapping))
        except EditsOperator:
            if not is_optional_offer(node):
                raise
    return result


def without_made_up_places(places: list[Message], lookup: Lookup,
                           mapping: Optional[Mapping]) -> list[Message]:
    """Leaves out the references and highlights of names that only a stand-in has."""
    def is_made_up(place: Message) -> bool:
        own = lookup(place["uri"]) if "uri" in place else mapping
        return own is not None and own.is_within_change(own.span_of(place["range"]))

    return [place for place in places if not is_made_up(place)]


def without_made_up_hints(hints: list[Message], mapping: Mapping) -> list[Message]:
    def is_made_up(hint: Message) -> bool:
        offset = mapping.source.offset_of(hint["position"])
        return mapping.touches_change(Span(offset, offset))

    return [hint for hint in hints if not is_made_up(hint)]


def true_diagnostics(diagnostics: list[Message], mapping: Mapping) -> list[Message]:
    """Drops the warnings that are about the stand-in, and renames the operators in the rest."""
    kept = []
    for diagnostic in diagnostics:
        span = mapping.span_of(diagnostic["range"])
        if not mapping.overlaps_change(span):
            kept.append(diagnostic)
            continue
        code = str(diagnostic.get("code"))
        # Under -Werror a warning has an error's severity.
        is_warning = code.startswith("-W") or diagnostic.get("source") != "clang"
        message = diagnostic["message"]
        if code in ASSIGNMENT_WARNINGS or message.startswith(SAID_TWICE) or (
                is_warning and mapping.is_within_change(span)):
            continue
        for shown, typed in OPERATOR_NAMES.items():
            message = message.replace(shown, typed)
        kept.append({**diagnostic, "message": message})
    return kept


def translate_tokens(data: list[int], mapping: Mapping) -> list[int]:
    """Semantic tokens: five numbers each, of which the first two are relative to the last token."""
    result: list[int] = []
    line = character = last_line = last_character = 0
    for index in range(0, len(data) - 4, 5):
        lines_on, characters_on, length, kind, modifiers = data[index:index + 5]
        line += lines_on
        character = characters_on if lines_on else character + characters_on
        extent = {"start": {"line": line, "character": character},
                  "end": {"line": line, "character": character + length}}
        if mapping.is_within_change(mapping.span_of(extent)):
            continue
        mapped = mapping.range(extent)
        start = mapped["start"]["character"]
        result += [line - last_line, start - (last_character if line == last_line else 0),
                   mapped["end"]["character"] - start, kind, modifiers]
        last_line, last_character = line, start
    return result


def translate_fold(fold: Message, mapping: Mapping) -> Message:
    result = dict(fold)
    for edge in ("start", "end"):
        if f"{edge}Character" in fold:
            position = {"line": fold[f"{edge}Line"], "character": fold[f"{edge}Character"]}
            result[f"{edge}Character"] = mapping.point(position)["character"]
    return result


def translate_result(method: str, result: Any, lookup: Lookup, mapping: Optional[Mapping]) -> Any:
    """Maps clangd's answer to a request about the file that `mapping` belongs to."""
    if not result:
        return result
    if method in ("textDocument/references", "textDocument/documentHighlight"):
        result = without_made_up_places(result, lookup, mapping)
    elif mapping and method == "textDocument/inlayHint":
        result = without_made_up_hints(result, mapping)
    elif mapping and method == "textDocument/foldingRange":
        return [translate_fold(fold, mapping) for fold in result]
    elif mapping and method.startswith("textDocument/semanticTokens/"):
        return {"data": translate_tokens(result["data"], mapping)}
    return translate(result, lookup, mapping)
