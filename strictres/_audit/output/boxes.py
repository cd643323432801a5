"""What a picture of a zone consists of. The page and the graph draw the same boxes."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._protocol.findings import Finding
from ..._protocol.text import counted, listing
from ..._trace.narrator import Tone
from ..reports import ServerRow, ZoneView
from .tables import STATE_TONES

_MOST = 8  # boxes of one kind for a zone; those with a fault come first
_STATES = ("error", "warning", "good", "untested")


class Box(NamedTuple):
    title: str
    notes: tuple[str, ...]
    tone: Tone


def zone_box(view: ZoneView, findings: Sequence[Finding]) -> Box:
    own = [found for found in findings if found.zone == view.zone and found.severity != "info"]
    is_broken = view.dnssec == "bogus" or any(found.severity == "error" for found in own)
    notes = [f"DNSSEC: {view.dnssec}"] * (view.dnssec != "off") + ["holds a server's name"] * (view.role == "servers")
    notes += list(dict.fromkeys(found.code for found in own if found.code != "dnssec-bogus"))[:3]
    tone: Tone = "error" if is_broken else "warning" if own else "good" if view.servers else "faint"
    return Box("the root" if view.zone == "." else view.zone, tuple(notes), tone)


def server_boxes(view: ZoneView) -> list[Box]:
    """A zone that was only passed through gets one box for all."""
    if not view.servers:
        names = list(view.server_names)
        return [Box(counted(len(names), "server"), (listing(names, 1),), "faint")] if names else []
    rows = sorted(view.servers, key=lambda row: _STATES.index(row.state)) if len(view.servers) > _MOST else view.servers
    boxes = [Box(row.name or row.address or "", (_server_note(row),), STATE_TONES[row.state]) for row in rows[:_MOST]]
    return boxes + [Box(f"{len(rows) - _MOST} more", ("in the table",), "faint")] * (len(rows) > _MOST)


def key_boxes(view: ZoneView) -> list[Box]:
    tone: Tone = "good" if view.dnssec == "secure" else "faint"
    return [Box(f"{key.role} {key.tag}", (f"algorithm {key.algorithm}",), tone) for key in view.keys[:_MOST]]


def ds_boxes(view: ZoneView) -> list[tuple[Box, int | None]]:
    """Each with the position of the key that it vouches for. A spare DS is no fault while another matches."""
    kind, any_matches = "DS" if view.parent else "anchor", any(ds.matches_a_key for ds in view.ds)
    positions = {(key.tag, key.algorithm): number for number, key in enumerate(view.keys[:_MOST])}
    boxes: list[tuple[Box, int | None]] = []
    for ds in view.ds[:_MOST]:
        if ds.matches_a_key:
            note = "at the parent" if view.parent else "configured"
            boxes.append((Box(f"{kind} {ds.tag}", (note,), "good"), positions.get((ds.tag, ds.algorithm))))
        else:
            is_the_break = view.dnssec == "bogus" and not any_matches
            note = "matches no key" if view.keys or is_the_break else "keys not seen"
            boxes.append((Box(f"{kind} {ds.tag}", (note,), "error" if is_the_break else "faint"), None))
    return boxes


def _server_note(row: ServerRow) -> str:
    if row.address is None:
        return "no address"
    return f"{row.address}: {row.fault}" if row.fault else row.address
