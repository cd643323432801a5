"""The delegations of a trace, in Graphviz's dot language."""

from collections.abc import Sequence

from .. import _events as events
from .._protocol.names import closest, is_within
from .._protocol.text import printable, wire_name
from .report import Report

_COLOURS = {"in-domain": "#1a7f37", "sibling": "#0969da", "unrelated": "#57606a"}
_FAULT = "#cf222e"


def quoted(*rows: str) -> str:
    # Graphviz reads backslash escapes and character entities even inside quotes.
    escaped = (printable(row).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for row in rows)
    return '"' + "\\n".join(escaped) + '"'


def to_dot(trace: Sequence[events.Event], report: Report) -> str:
    """Zones are boxes and servers are ellipses. A server points back at the zone that its name lies in."""
    referrals: dict[str, list[events.ReferralReceived]] = {}
    for event in trace:
        if isinstance(event, events.ReferralReceived):
            referrals.setdefault(event.zone, []).append(event)
    zones = dict.fromkeys([*(sent[0].parent for sent in referrals.values()), *referrals] or ["."])
    # Nodes get numbers, so that no text from the network is ever an identifier.
    zone_ids = {zone: f"zone{number}" for number, zone in enumerate(zones)}
    by_wire = {wire_name(zone): zone for zone in zones}
    servers = {server.name: server for sent in referrals.values() for referral in sent for server in referral.servers}
    server_ids = {name: f"server{number}" for number, name in enumerate(servers)}
    homes = {name: by_wire[wire] for name in servers if (wire := closest(wire_name(name), by_wire))}
    needs = {
        zone: {homes[s.name] for s in sent[-1].servers if s.kind != "in-domain" and s.name in homes}
        for zone, sent in referrals.items()
    }

    rows = ["digraph delegations {", f"  label={quoted(f'{report.name} {report.type}', report.summary)};"]
    rows += ['  labelloc=t; fontname="sans-serif";', '  node [fontname="sans-serif"]; edge [fontname="sans-serif"];']
    for zone, node in zone_ids.items():
        codes = dict.fromkeys(found.code for found in report.findings if found.zone == zone)
        colour = f' color="{_FAULT}"' if codes else ""
        rows.append(f"  {node} [shape=box style=bold label={quoted(zone, *codes)}{colour}];")
    for name, node in server_ids.items():
        rows.append(f"  {node} [label={quoted(name, *servers[name].glue)}];")

    for zone, sent in referrals.items():
        rows.append(f"  {zone_ids[sent[0].parent]} -> {zone_ids[zone]} [style=bold];")
        missed = {name for referral in sent for name in referral.missing}
        for server in sent[-1].servers:
            home = homes.get(server.name)
            cyclic = server.kind != "in-domain" and home is not None and _reaches(needs, home, zone)
            glue = "glue missing" if server.name in missed else "glue" if server.glue else "no glue"
            colour = _FAULT if cyclic or server.name in missed else _COLOURS[server.kind]
            style = f'color="{colour}" fontcolor="{colour}" style={"solid" if glue == "glue" else "dashed"}'
            label = quoted(f"{server.kind}, {glue}", *["cycle"] * cyclic)
            rows.append(f"  {zone_ids[zone]} -> {server_ids[server.name]} [label={label} {style}];")
            if home and server.kind != "in-domain" and not is_within(wire_name(zone), wire_name(home)):
                style = f'style=dotted color="{colour}" constraint=false'
                rows.append(f'  {server_ids[server.name]} -> {zone_ids[home]} [label="lies in" {style}];')
    return "\n".join(dict.fromkeys([*rows, "}"])) + "\n"


def _reaches(needs: dict[str, set[str]], start: str, goal: str) -> bool:
    seen, pending = set(), [start]
    while pending:
        if (zone := pending.pop()) not in seen:
            seen.add(zone)
            pending += needs.get(zone, ())
    return goal in seen
