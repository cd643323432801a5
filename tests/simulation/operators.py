"""What operators do to their zones. They wait for TTLs and for lagging servers, so no step makes a zone bogus."""

import trio

from tests.support import quirks

from .keys import DAY, HOUR, key_of
from .tree import CHANGING_LABELS, LONGEST_LAG, below


async def _outwait(ttl):
    await trio.sleep(min(ttl, DAY) + LONGEST_LAG + 60)


def _publish(run, zone, what):
    zone.publish()
    run.history.tell("world", zone.origin, zone, what)


def change_records(run, site, label=None):
    label = label or run.rng.choice((*CHANGING_LABELS, *CHANGING_LABELS, "edge", "*.wild"))
    site.data[below(label, site.origin)] = run.tree.draw_records(site, label)
    _publish(run, site, f"changes {label}")


async def change_keys(run, zone):
    if zone.anchored or zone.refuses_ds or zone.changing_keys:
        return
    zone.changing_keys = True
    if zone in run.tree.sites and (not zone.keys or run.rng.random() < 0.5):
        await (_unsign if zone.keys else _sign)(run, zone)
    elif zone.keys:
        await _roll(run, zone)
    zone.changing_keys = False


async def _sign(run, zone):
    zone.keys = (key_of(zone.origin, run.rng.randrange(4)),)
    _publish(run, zone, "is signed")
    await _outwait(DAY)
    zone.ds_key = zone.keys[0]
    _publish(run, zone, "gets its DS")


async def _unsign(run, zone):
    zone.ds_key = None
    _publish(run, zone, "withdraws its DS")
    await _outwait(zone.ds_ttl)
    zone.keys = ()
    _publish(run, zone, "is no longer signed")
    await _outwait(zone.key_ttl)


async def _roll(run, zone):
    """With double signatures (RFC 6781 section 4.1.2)."""
    new = key_of(zone.origin, zone.keys[0].number + 1)
    zone.keys += (new,)
    _publish(run, zone, "adds a key")
    await _outwait(zone.key_ttl)
    zone.ds_key = new
    _publish(run, zone, "changes its DS")
    await _outwait(zone.ds_ttl)
    zone.keys = (new,)
    _publish(run, zone, "drops its old key")
    await _outwait(zone.key_ttl)


def _change_servers(run, site, how):
    """Returns the old ones."""
    if site.is_guest or site.crew + 1 == len(site.crews):
        return []
    old = [server for zone in _with_guests(site) for server in zone.servers]
    for zone in _with_guests(site):
        zone.crew += 1
        _publish(run, zone, f"moves {how}")
    return old


def _with_guests(site):
    return [site, *(child for child in site.children if child.is_guest)]


async def move_with_care(run, site):
    old = _change_servers(run, site, "with care")
    await _outwait(max(zone.ns_ttl for zone in _with_guests(site)))
    for server in old:
        server.quirk = quirks.silent


def move_at_once(run, site):
    """Against the rules, but common. The parent knows better, so no TTL excuses a failure."""
    quirk = run.rng.choice((quirks.refuses, quirks.silent, quirks.port_closed))
    for server in _change_servers(run, site, "at once"):
        server.quirk = quirk


def revoke_or_restore(run, site):
    """The servers of a revoked domain go on answering, so a guest would not die."""
    if site.is_guest or any(zone.anchored for zone in (site, *site.children)):
        return
    site.delegated = not site.delegated
    site.unsettled_until = trio.current_time() + min(site.ns_ttl, DAY) + HOUR + LONGEST_LAG
    _publish(run, site, "is restored" if site.delegated else "is revoked")
