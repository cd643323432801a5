"""A random tree: the root, three top-level domains, a host of other zones' servers, sites, and zones below sites.

A private zone stands beside it, under a name that the public tree denies.
"""

import bisect
import math
import socket
from dataclasses import dataclass, field

import trio

from strictres._protocol.codes import AAAA, CNAME, DNAME, DNSKEY, DS, HTTPS, NS, A
from strictres._protocol.names import ROOT, closest, is_within, parent
from strictres._protocol.records import RRset
from strictres._protocol.text import name_text

from .editions import Edition, HashedEdition, OptOutEdition
from .keys import DAY, HOUR, key_of

TXT = 16
LONGEST_LAG = HOUR  # of a server behind its zone; operators allow for it
CREWS = 3  # sets of servers for each site, so it can move twice
DATA_TTLS = (5, 30, 60, 300, 300, HOUR, HOUR, DAY, 2 * DAY)
CHANGING_LABELS = ("www", "app", "a.ent")
WILDCARD_PARENTS = (b"\4wild", b"\4bulk")
_BULK = tuple(bytes([250]) + bytes([n]) * 250 + (b"\xfa" + bytes(250)) * 29 for n in range(4))  # 30 kB


def below(labels, origin):
    return b"".join(bytes([len(label)]) + label.encode() for label in labels.split(".") if label) + origin


def address_record(name, ttl, address):
    rdtype, family = (AAAA, socket.AF_INET6) if ":" in address else (A, socket.AF_INET)
    return RRset(name, rdtype, ttl, (socket.inet_pton(family, address),))


@dataclass(eq=False)
class Server:
    zone: "Zone"
    host: bytes
    address: str
    round_trip: float
    quirk: object = None  # for good
    trouble: object = None  # until it is repaired
    signatures: str = "current"  # or "expired", or "missing"
    stuck_at: float | None = None  # when it last took a transfer, if it lags
    guests: list = field(default_factory=list)  # zones below its own that it holds too

    def zone_for(self, name, rdtype):
        """The closest that it holds, but the parent for a DS (RFC 4035 section 3.1.4.1)."""
        held = (zone for zone in reversed(self.guests) if is_within(name, zone.origin))
        return next((zone for zone in held if (name, rdtype) != (zone.origin, DS)), self.zone)


class Zone:
    def __init__(self, origin, parent, rogue, rng):
        self.origin, self.parent, self.children = origin, parent, []
        self.lineage = [self, *(parent.lineage if parent else ())]
        self.rogue = rogue  # where forgers send this zone's queries
        self.ns_ttl = rng.choice((600, HOUR, 6 * HOUR, DAY, DAY, 2 * DAY))
        self.ds_ttl, self.key_ttl = rng.choice((900, HOUR, DAY)), rng.choice((300, HOUR, DAY))
        self.negative_ttl = rng.choice((30, 300, 900, HOUR, 3 * HOUR))
        self.style = rng.choice((Edition, Edition, HashedEdition, OptOutEdition)) if parent else Edition
        self.crews, self.crew = [], 0
        self.hosted_by = None  # the zone that names its servers, if it has no glue
        self.route = None  # "forward" or "stub", if it is private
        self.is_guest = False  # some or all of its servers are its parent's, so it moves when that does
        self.data = {}  # the record sets of each name
        self.keys, self.ds_key = (), None
        self.delegated, self.anchored, self.refuses_ds, self.changing_keys = True, False, False, False
        self.unsettled_until = -math.inf  # caches may hold a delegation and its denial at once
        self.times, self.editions, self.had_ds = [], [], []

    def __str__(self):
        return name_text(self.origin)

    @property
    def servers(self):
        return self.crews[self.crew]

    @property
    def needs(self):
        """The zones that must work for this one to be reached."""
        return self.lineage + [host for zone in self.lineage if zone.hosted_by for host in zone.hosted_by.lineage]

    def publish(self):
        """Serve the zone as it now stands, and have the parent do so too."""
        for zone in self.lineage[:2]:
            zone.times.append(trio.current_time())
            zone.editions.append(zone.style(zone.origin, zone.records(), zone.keys, zone.negative_ttl))
            zone.had_ds.append(bool(zone.ds_key) and (zone.delegated or zone.parent.style is not OptOutEdition))

    def edition_at(self, moment):
        return self.editions[max(0, bisect.bisect_right(self.times, moment) - 1)]

    def editions_since(self, moment):
        return self.editions[max(0, bisect.bisect_right(self.times, moment) - 1) :]

    def delegation(self):
        inside = [server for server in self.servers if is_within(server.host, self.origin)]
        glue = [address_record(server.host, self.ns_ttl, server.address) for server in inside]
        return [RRset(self.origin, NS, self.ns_ttl, tuple(server.host for server in self.servers)), *glue]

    def records(self):
        records = [*self.delegation(), *(rrset for rrsets in self.data.values() for rrset in rrsets)]
        if self.keys:
            records.append(RRset(self.origin, DNSKEY, self.key_ttl, tuple(key.dnskey for key in self.keys)))
        for child in self.children:
            if child.delegated:
                records += child.delegation()
                records += [RRset(child.origin, DS, child.ds_ttl, (child.ds_key.ds,))] if child.ds_key else []
        return records

    def security_since(self, moment):
        """What a validator may have concluded since then: {True} for secure, {False} for insecure, or both."""
        if self.anchored or self.route:
            return {self.anchored}
        moment -= max(self.ds_ttl, HOUR) + LONGEST_LAG
        own = set(self.had_ds[max(0, bisect.bisect_right(self.times, moment) - 1) :])
        return {has_ds and above for has_ds in own for above in self.parent.security_since(moment)}


class Tree:
    def __init__(self, rng):
        self.rng, self.zones, self.servers, self.sites = rng, {}, {}, []
        self.root = self._add(ROOT, None, signed=True)
        self.root.anchored = True
        self.tlds = [self._add(below(label, ROOT), self.root, signed=True) for label in ("test", "example")]
        self.tlds.append(self._add(below("plain", ROOT), self.root, signed=False))
        for registry in (self.root, *self.tlds):
            registry.negative_ttl, registry.ns_ttl = rng.choice((900, HOUR)), rng.choice((HOUR, DAY, DAY, 2 * DAY))
        self.hoster = self._add(below("dns", self.tlds[1].origin), self.tlds[1], signed=rng.random() < 0.5)
        for number in range(4):
            tld = rng.choice(self.tlds[:2] * 3 + self.tlds[2:])
            site = self._add_site(f"site{number}", tld)
            if rng.random() < 0.4:
                self._add_site("lb", site)
                site.refuses_ds = not site.keys and rng.random() < 0.7
        self.anchored = rng.choice([site for site in self.sites if site.keys] or [None]) if rng.random() < 0.4 else None
        if self.anchored:
            self.anchored.anchored = True
            self.anchored.ds_key = rng.choice((self.anchored.ds_key, None))
        above = rng.choice((self.root, rng.choice(self.tlds), rng.choice(self.sites)))
        self.private = self._add(below(rng.choice(("corp", "corp.lan")), above.origin), None, signed=False)
        self.private.route = rng.choice(("forward", "stub"))
        self.private.crews[0][rng.randint(1, 2) :] = []
        self._fill(self.private)
        for zone in self.zones.values():
            zone.publish()

    def home(self, name, rdtype=None):
        """The zone that holds the name, or did until it was revoked. The private zone's DS is public (RFC 8375)."""
        return self.zones[closest(parent(name) if (name, rdtype) == (self.private.origin, DS) else name, self.zones)]

    def draw_records(self, site, label):
        """Aliases lead only to earlier names and to `edge`, which is none, so they never loop."""
        rng, name = self.rng, below(label, site.origin)
        ttl, number = rng.choice(DATA_TTLS), rng.randrange(1, 100)
        shape = rng.choice(("addresses", "addresses", "alias", "alias", "nothing"))
        if label in CHANGING_LABELS and shape == "nothing":
            return []
        if label in CHANGING_LABELS and shape == "alias":
            earlier = self.sites if site.route else self.sites[: self.sites.index(site)]
            targets = [below("www", other.origin) for other in earlier[-2:]]
            targets += [below("edge", child.origin) for child in site.children]
            targets += [below(own, site.origin) for own in ("edge", "x.wild", "edge" if label == "www" else "www")]
            return [RRset(name, CNAME, ttl, (rng.choice(targets),))]
        records = [
            address_record(name, ttl, f"203.0.113.{number}"),
            address_record(name, rng.choice((ttl, *DATA_TTLS)), f"2001:db8:da7a::{number}"),
            RRset(name, HTTPS, ttl, (bytes([0, number, 0]),)),
        ]
        return records[: rng.randint(1, 3) if label in CHANGING_LABELS else 2]

    def _add_site(self, label, parent):
        rng = self.rng
        hosted_by = self.hoster if rng.random() < 0.35 else None
        site = self._add(below(label, parent.origin), parent, rng.random() < 0.55, hosted_by, CREWS)
        self.sites.append(site)
        self._fill(site)
        return site

    def _fill(self, site):
        for label in (*CHANGING_LABELS, "", "edge", "*.wild"):
            site.data[below(label, site.origin)] = self.draw_records(site, label)
        bulk, moved = below("*.bulk", site.origin), below("moved", site.origin)
        site.data[bulk] = [RRset(bulk, TXT, HOUR, _BULK)]
        if site is not self.sites[0]:
            site.data[moved] = [RRset(moved, DNAME, self.rng.choice(DATA_TTLS), (self.sites[0].origin,))]

    def _add(self, origin, parent, signed, hosted_by=None, crews=1):
        rng, index = self.rng, len(self.zones)
        zone = self.zones[origin] = Zone(origin, parent, f"203.0.113.{200 + index}", rng)
        zone.hosted_by = hosted_by
        if parent:
            parent.children.append(zone)
        if signed:
            zone.ds_key = key_of(origin, 0)
            zone.keys = (zone.ds_key,)
        size = rng.choice((1, 2, 2, 3, 6) if crews > 1 else (2, 3))
        zone.crews = [[self._add_server(zone, f"ns{index}-{crew}{n}") for n in range(size)] for crew in range(crews)]
        if parent and rng.random() < (0.6 if parent in self.sites else 0.1):
            self._share_servers(zone)
        return zone

    def _share_servers(self, zone):
        """With only some in common, the parent's servers differ in whether they refer or answer."""
        shared, own = self.rng.choice(((None, 0), (None, 0), (1, 0), (1, 1), (None, 1)))
        zone.is_guest = True
        zone.crews = [above[:shared] + crew[:own] for above, crew in zip(zone.parent.crews, zone.crews, strict=False)]
        for crew in zone.parent.crews:
            for server in crew[:shared]:
                server.guests.append(zone)

    def _add_server(self, zone, label):
        rng, number, keeper = self.rng, len(self.servers), zone.hosted_by or zone
        address = f"2001:db8::{number + 1}" if rng.random() < 0.25 else f"198.51.100.{number + 1}"
        server = Server(zone, below(label, keeper.origin), address, rng.choice((0.005, 0.012, 0.03, 0.07)))
        keeper.data[server.host] = [address_record(server.host, zone.ns_ttl, address)]
        self.servers[address] = server
        return server
