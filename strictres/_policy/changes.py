"""What a change of settings makes invalid of all that is remembered: zone by zone at a reload, and whole at a start."""

import hashlib
from typing import Any

from .._config.settings import OnChange, Settings, definitions
from .._input.questions import parse_name
from .._protocol.codes import DS
from .._protocol.names import ROOT, Name
from .._protocol.records import RRset
from .policy import Policy

# Settings of these kinds decide what is believed. Saved caches hold a digest of their values, taken in this order.
_IN_THE_BASIS = (
    OnChange.FLUSH_ALL,
    OnChange.FLUSH_IF_STRICTER,
    OnChange.FLUSH_LISTED_ZONES,
    OnChange.FLUSH_REROUTED_ZONES,
    OnChange.FLUSH_ROUTED_ZONES,
)


def basis(policy: Policy) -> str:
    """A digest of all that decides what is believed. What was learned on one basis does not count on another."""
    anchors = policy.data.trust_anchors
    if policy.anchors.root_has_changed:
        anchors = [record for record in anchors if record.name != ROOT]
        anchors += [RRset(ROOT, DS, 0, (ds,)) for ds in policy.anchors.ds_set(ROOT)]
    files = [
        sorted((record.name, record.type, record.rdatas) for record in records)
        for records in (policy.data.root_hints, anchors)
    ]
    return hashlib.sha256(repr((_deciding_values(policy.settings), files)).encode()).hexdigest()


def _deciding_values(settings: Settings) -> list[object]:
    """A setting that was added later may be left out, so its place does not identify it, and it brings its name."""
    values: list[object] = []
    for kind in _IN_THE_BASIS:
        for setting in definitions(Settings):
            if setting.on_change is kind and setting.is_in_digests(settings):
                value = getattr(settings, setting.name)
                values.append((setting.name, value) if setting.added_later else value)
    return values


def invalid_zones(old: Policy, new: Policy) -> set[Name]:
    """Each stands for all names at and below it.

    Routes, the glue policy, root hints and trust anchors are compared as the policies have them, since two ways of
    writing the settings may mean the same, and the same path may lead to other records.
    """
    changes = _changes(old.settings, new.settings)
    if changes[OnChange.FLUSH_ALL] or old.hints != new.hints or _is_stricter(old, new):
        return {ROOT}
    zones = {zone for zone in old.routes.keys() | new.routes.keys() if old.routes.get(zone) != new.routes.get(zone)}
    if changes[OnChange.FLUSH_ROUTED_ZONES]:
        zones |= set(old.routes)
    for before, after in changes[OnChange.FLUSH_LISTED_ZONES]:
        zones |= set(map(parse_name, set(before) ^ set(after)))
    owners = {record.name for record in (*old.data.trust_anchors, *new.data.trust_anchors)}
    zones |= {zone for zone in owners if not _still_vouches(old.anchors.ds_set(zone), new.anchors.ds_set(zone))}
    return {ROOT} if ROOT in zones else zones


def _changes(old: Settings, new: Settings) -> dict[OnChange, list[tuple[Any, Any]]]:
    """The old and the new value of each setting that has changed, by what the change calls for."""
    changes: dict[OnChange, list[tuple[Any, Any]]] = {kind: [] for kind in OnChange}
    for setting in definitions(Settings):
        before, after = getattr(old, setting.name), getattr(new, setting.name)
        if before != after:
            changes[setting.on_change].append((before, after))
    return changes


def _is_stricter(old: Policy, new: Policy) -> bool:
    """Any name may have been reached through a zone that needed lenience."""
    before, after = old.settings, new.settings
    lost_a_zone = not set(before.lenient_zone) <= set(after.lenient_zone)
    return after.glue == "strict" and (before.glue != "strict" or lost_a_zone)


def _still_vouches(old: list[bytes], new: list[bytes]) -> bool:
    """One more key changes no verdict that is kept, unless there was none."""
    return set(old) <= set(new) and bool(old) == bool(new)
