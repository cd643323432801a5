"""A report in Graphviz's dot language: each zone with its keys and servers, and the broken part in red."""

from collections.abc import Iterator

from ..._trace.findings import wrap
from ..._trace.graph import quoted
from ..reports import CheckReport, WhyReport, ZoneView
from .boxes import Box, ds_boxes, key_boxes, server_boxes, zone_box

_COLOURS = {"good": "#1a7f37", "warning": "#9a6700", "error": "#cf222e"}
_TITLE_WIDTH = 90


def to_dot(report: CheckReport | WhyReport) -> str:
    # Nodes get numbers, so that no text from the network is ever an identifier.
    ids = {view.zone: f"zone{number}" for number, view in enumerate(report.zones)}
    rows = ["digraph zones {", f"  label={quoted(*wrap(str(report.verdict), _TITLE_WIDTH, 0))};"]
    rows += ['  labelloc=t; fontname="sans-serif";', '  node [fontname="sans-serif" shape=box];']
    for view in report.zones:
        rows += _zone_rows(view, ids[view.zone], report)
        if view.parent in ids:
            rows.append(f"  {ids[view.parent or '']} -> {ids[view.zone]} [style=bold];")
    return "\n".join([*rows, "}"]) + "\n"


def _zone_rows(view: ZoneView, zone: str, report: CheckReport | WhyReport) -> Iterator[str]:
    yield _node(zone, zone_box(view, report.findings), "style=bold")
    for number, box in enumerate(server_boxes(view)):
        yield _node(f"{zone}_server{number}", box, "style=rounded")
        yield f"  {zone} -> {zone}_server{number} [{_colour(box)}];"
    for number, box in enumerate(key_boxes(view)):
        yield _node(f"{zone}_key{number}", box, "shape=ellipse")
        yield f"  {zone}_key{number} -> {zone} [style=dotted constraint=false];"
    for number, (box, key) in enumerate(ds_boxes(view)):
        yield _node(f"{zone}_ds{number}", box, "shape=hexagon")
        target, style = (zone, "dashed") if key is None else (f"{zone}_key{key}", "solid")
        yield f"  {zone}_ds{number} -> {target} [style={style} {_colour(box)}];"


def _node(node: str, box: Box, style: str) -> str:
    return f"  {node} [label={quoted(box.title, *box.notes)} {style} {_colour(box)}];"


def _colour(box: Box) -> str:
    return f'color="{_COLOURS.get(box.tone, "#57606a")}"'
