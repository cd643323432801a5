"""Draw a report as SVG. Each zone is a band: the zone, then its DS records, its keys and its servers."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

from ..._protocol.text import printable
from ..reports import CheckReport, WhyReport, ZoneView
from .boxes import Box, ds_boxes, key_boxes, server_boxes, zone_box

_LINE, _PADDING, _GAP, _BAND_GAP, _TOP = 16, 8, 8, 26, 26
_LETTER = 7.3  # the width of one, in the monospace font
_INDENT, _DEEPEST = 14, 4
_WIDTH = 960


class _Column(NamedTuple):
    heading: str
    x: int
    width: int


_ZONES = _Column("Zone", 1, 262)
_DS = _Column("Vouched for by", 285, 132)
_KEYS = _Column("Keys", 457, 122)
_SERVERS = _Column("Servers", 609, 350)


class _Placed(NamedTuple):
    box: Box
    x: int
    y: int
    width: int

    @property
    def bottom(self) -> int:
        return self.y + _PADDING + _LINE * (1 + len(self.box.notes))

    @property
    def middle(self) -> int:
        return self.y + _PADDING // 2 + _LINE


def to_svg(report: CheckReport | WhyReport) -> str:
    parts = [f'<text class="faint" x="{c.x}" y="14">{c.heading}</text>' for c in (_ZONES, _DS, _KEYS, _SERVERS)]
    zones: dict[str | None, _Placed] = {}
    top = _TOP
    for view in report.zones:
        above = zones.get(view.parent)
        x = min(above.x + _INDENT, _ZONES.x + _INDENT * _DEEPEST) if above else _ZONES.x
        zone = zones[view.zone] = _Placed(zone_box(view, report.findings), x, top, _ZONES.x + _ZONES.width - x)
        if above:
            parts.append(f'<path class="faint" d="M{above.x + 5} {above.bottom}V{zone.middle}H{zone.x}"/>')
        placed, lines = _band(view, top)
        parts += [*lines, *map(_draw, (zone, *placed))]
        top = max(item.bottom for item in (zone, *placed)) + _BAND_GAP
        parts.append(f'<path class="rule" d="M{_DS.x} {top - _BAND_GAP // 2}H{_WIDTH}"/>')
    label = "The zones, their chain of keys and their servers"
    return f'<svg role="img" aria-label="{label}" viewBox="0 0 {_WIDTH} {top}">\n' + "\n".join(parts[:-1]) + "\n</svg>"


def _band(view: ZoneView, top: int) -> tuple[list[_Placed], list[str]]:
    links = ds_boxes(view)
    ds = list(_stack([box for box, _ in links], _DS, top))
    keys, lines = list(_stack(key_boxes(view), _KEYS, top)), []
    for placed, (_, key) in zip(ds, links, strict=True):
        start, y = placed.x + placed.width, placed.middle
        if key is not None:
            end = keys[key].middle
            lines.append(f'<path class="good" d="M{start} {y}L{_KEYS.x - 8} {end}h8m-6 -4l6 4l-6 4"/>')
        elif placed.box.tone == "error":  # a line that ends in a cross
            lines.append(f'<path class="error" d="M{start} {y}h16m2 -6l12 12m0 -12l-12 12"/>')
    return [*ds, *keys, *_stack(server_boxes(view), _SERVERS, top)], lines


def _stack(boxes: Sequence[Box], column: _Column, top: int) -> Iterator[_Placed]:
    for box in boxes:
        yield (placed := _Placed(box, column.x, top, column.width))
        top = placed.bottom + _GAP


def _draw(placed: _Placed) -> str:
    box, room = placed.box, int((placed.width - 2 * _PADDING) / _LETTER)
    rows = [printable(row) for row in (box.title, *box.notes)]
    texts = "".join(
        f'<text x="{placed.x + _PADDING}" y="{placed.y + _LINE * number}">{escape(_shortened(row, room))}</text>'
        for number, row in enumerate(rows, 1)
    )
    frame = f'<rect x="{placed.x}" y="{placed.y}" width="{placed.width}" height="{placed.bottom - placed.y}" rx="5"/>'
    return f'<g class="{box.tone}"><title>{escape(", ".join(rows))}</title>{frame}{texts}</g>'


def _shortened(text: str, room: int) -> str:
    """The middle goes, since the end of a name or of a note says most."""
    return text if len(text) <= room else text[: room // 2 - 1] + "…" + text[-(room - room // 2) :]
