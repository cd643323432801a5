"""A random web: zones, the hosts that serve them, and one name to visit at each site.

Every share and distance here is an assumption. None was measured on the Internet.
"""

import enum
import ipaddress
import random
import string
from dataclasses import dataclass, field

from scripts.benchmarks.signing import signed_text
from tests.support.authorities import SOA

ADDRESSES = {"A": "203.0.113.7", "AAAA": "2001:db8::7"}  # of every site

# Each registry, parents first: how many servers it has, and its weight among the domains.
REGISTRIES = {"com.": (13, 9), "net.": (13, 2), "org.": (6, 2), "fr.": (5, 2), "nl.": (4, 2), "au.": (6, 0)}
REGISTRIES |= {"com.au.": (4, 2)}

# Bands of round trips, in ms, and the weight of each band for a kind of host.
BANDS = ((4, 15), (15, 45), (45, 120), (120, 260))
ANYCAST, WORLDWIDE, ONE_PLACE = (6, 4, 0, 0), (2, 4, 3, 1), (0, 4, 4, 2)

SIGNED_SITES, SILENT_SERVERS = 0.08, 0.25  # the second is a share of the sites that run their own servers


class Tier(enum.Enum):
    """Each has an NSD of its own, or one server would skip referrals and follow aliases into other people's zones."""

    ROOT = 1
    TOP_LEVEL = 2
    SECOND_LEVEL = 3
    PROVIDER = 4
    SITE = 5
    CDN_ENTRY = 6
    CDN_EDGE = 7

    @property
    def is_registry(self) -> bool:
        return self in (Tier.ROOT, Tier.TOP_LEVEL, Tier.SECOND_LEVEL)


@dataclass
class Server:
    name: str
    address: str
    tier: Tier
    round_trip: float
    silent: bool = False

    @property
    def record(self) -> str:
        return f"{self.name} A {self.address}"


@dataclass
class Zone:
    origin: str
    parent: "Zone | None"
    servers: list[Server]
    signed: bool
    lines: list[str] = field(default_factory=list)

    @property
    def tier(self) -> Tier:
        return self.servers[0].tier


class Web:
    def __init__(self, seed: int, sites: int) -> None:
        self._dice = random.Random(seed)
        self.servers: dict[str, Server] = {}  # by name
        self.zones: dict[str, Zone] = {}  # parents first
        self._site_labels = {f"site{n}" for n in range(sites)}

        self._delegate(".", self._fleet("root.", 13, Tier.ROOT, WORLDWIDE), signed=True)
        for origin, (count, _) in REGISTRIES.items():
            tier = Tier.TOP_LEVEL if origin.count(".") == 1 else Tier.SECOND_LEVEL
            self._delegate(origin, self._fleet(f"nic.{origin}", count, tier, WORLDWIDE), signed=True)
        # A few hosters have most of the customers, and a long tail is met only once or twice.
        self._hosters = [self._provider(f"hoster{n}", Tier.SITE, 8, ANYCAST) for n in range(4)]
        self._hosters += [self._provider(f"hoster{n}", Tier.SITE, 2, ONE_PLACE) for n in range(4, 70)]
        self._cdns = [self._cdn(n) for n in range(6)]
        self.visits = [self._site(f"site{n}") for n in range(sites)]

    def _domain(self, label: str) -> str:
        return f"{label}.{self._dice.choices(list(REGISTRIES), [weight for _, weight in REGISTRIES.values()])[0]}"

    def _fleet(self, domain: str, count: int, tier: Tier, reach: tuple[int, ...]) -> list[Server]:
        fleet = []
        for letter in string.ascii_lowercase[:count]:
            address = str(ipaddress.IPv4Address("198.18.0.1") + len(self.servers))
            round_trip = self._dice.uniform(*self._dice.choices(BANDS, reach)[0]) / 1000
            fleet.append(server := Server(f"{letter}.{domain}", address, tier, round_trip))
            self.servers[server.name] = server
        return fleet

    def _delegate(self, origin: str, servers: list[Server], signed: bool = False) -> Zone:
        """There is glue only for servers inside the zone."""
        parent = None if origin == "." else self.zones[origin.partition(".")[2] or "."]
        lines = [f"{origin} NS {server.name}" for server in servers]
        lines += [server.record for server in servers if not parent or server.name.endswith(f".{origin}")]
        if parent:
            parent.lines += lines
        self.zones[origin] = Zone(origin, parent, servers, signed, lines)
        return self.zones[origin]

    def _provider(self, label: str, tier: Tier, count: int, reach: tuple[int, ...]) -> list[Server]:
        """Servers for other zones, whose addresses only the provider's own zone gives."""
        domain = self._domain(label)
        home = self._delegate(domain, self._fleet(f"ns.{domain}", 2, Tier.PROVIDER, reach))
        fleet = self._fleet(f"dns.{domain}", count, tier, reach)
        home.lines += [server.record for server in fleet]
        return fleet

    def _cdn(self, number: int) -> list[Zone]:
        """The zones that an alias leads through: an entry alone, or on to a child zone or to another domain."""
        entry = self._delegate(self._domain(f"cdn{number}"), self._provider(f"ops{number}", Tier.CDN_ENTRY, 4, ANYCAST))
        if number % 3 == 0:
            return [entry]
        origin = f"pool.{entry.origin}" if number % 3 == 1 else self._domain(f"pool{number}")
        return [entry, self._delegate(origin, self._fleet(f"ns.{origin}", 6, Tier.CDN_EDGE, ANYCAST))]

    def _site(self, label: str) -> str:
        dice, domain = self._dice, self._domain(label)
        if dice.random() < 0.12:
            servers = self._fleet(f"ns.{domain}", 2, Tier.SITE, ONE_PLACE)
            dice.choice(servers).silent = dice.random() < SILENT_SERVERS
        else:
            fleet = dice.choices(self._hosters, [1 / rank for rank in range(1, len(self._hosters) + 1)])[0]
            servers = dice.sample(fleet, min(len(fleet), dice.choice((2, 4))))
        zone = self._delegate(domain, servers, signed=dice.random() < SIGNED_SITES)

        prefix = dice.choices(("", "www.", "login.id.", "v2.media.west.prod."), (4, 12, 3, 1))[0]
        visited = owner = prefix + domain
        style = dice.choices(("plain", "alias", "cdn"), (3, 3, 4))[0] if prefix else "plain"
        hops = []
        if style == "alias":
            hops = [(dice.choice((domain, domain, f"front.lb.{domain}")), zone)]
        elif style == "cdn":
            entry, *edges = dice.choice(self._cdns)
            hops = [(visited + entry.origin, entry), *((f"{label}.r1.{edge.origin}", edge) for edge in edges)]
        for target, target_zone in hops:
            zone.lines.append(f"{owner} 600 CNAME {target}")
            owner, zone = target, target_zone
        zone.lines += [f"{owner} 120 {rdtype} {address}" for rdtype, address in ADDRESSES.items()]
        return visited

    def is_private(self, name: str) -> bool:
        """Whether it says more about a site than its registry publishes. BIND's placeholder label says nothing."""
        name = name.lower().removeprefix("_.")
        published = name in self.zones or name in self.servers or f"a.{name}" in self.servers  # or is above the glue
        return not published and not self._site_labels.isdisjoint(name.split("."))

    def zone_files(self) -> tuple[dict[str, str], str]:
        """The text of each zone, and the trust anchor."""
        texts: dict[str, str] = {}
        ds_below: dict[str, list[str]] = {origin: [] for origin in self.zones}
        for origin, zone in reversed(self.zones.items()):
            text = "".join(f"{line}\n" for line in zone.lines + ds_below[origin])
            if not zone.signed:
                texts[origin] = SOA + text
            elif zone.parent:
                texts[origin], ds = signed_text(origin, text, opt_out=zone.tier.is_registry)
                ds_below[zone.parent.origin].append(ds)
            else:
                texts[origin], anchor = signed_text(origin, text, use_rsa=True)
        return texts, anchor
