"""What a change of settings makes invalid of all that is remembered."""

from .._input.questions import parse_name
from .._protocol.names import ROOT, Name
from .policy import Policy

_FOR_ALL_NAMES = ("dnssec", "sha1_signatures", "allow_upstream", "min_ttl", "max_ttl", "demo")


def invalid_zones(old: Policy, new: Policy) -> set[Name]:
    """Each stands for all names at and below it."""
    before, after = old.settings, new.settings
    # Any name may have been reached through a zone that needed lenience.
    is_stricter = after.glue == "strict" and (
        before.glue != "strict" or set(before.lenient_zone) - set(after.lenient_zone)
    )
    if (
        is_stricter
        or old.hints != new.hints
        or any(getattr(before, key) != getattr(after, key) for key in _FOR_ALL_NAMES)
    ):
        return {ROOT}
    zones = {zone for zone in old.routes.keys() | new.routes.keys() if old.routes.get(zone) != new.routes.get(zone)}
    zones |= set(old.routes) if before.tls_ca != after.tls_ca else set()
    zones |= set(map(parse_name, set(before.insecure_zone) ^ set(after.insecure_zone)))
    owners = {record.name for record in (*old.data.trust_anchors, *new.data.trust_anchors)}
    zones |= {zone for zone in owners if not _still_vouches(old.anchors.ds_set(zone), new.anchors.ds_set(zone))}
    return {ROOT} if ROOT in zones else zones


def _still_vouches(old: list[bytes], new: list[bytes]) -> bool:
    """One more key changes no verdict that is kept, unless there was none."""
    return set(old) <= set(new) and bool(old) == bool(new)
