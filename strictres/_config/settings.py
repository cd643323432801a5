"""Every setting, defined once, with all its properties.

The flags and their help, the keys of the file and the library's arguments all come from the fields of `Settings` and
`ServerSettings`. So does what a reload flushes, and what a recording holds. To add a setting, add a field here and a
row in docs/configuration.md. `Definition` explains the properties that a field can give.
"""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, TypedDict, TypeVar, Unpack

from .._errors import InputError
from .._protocol.limits import QUESTION_SECONDS, TTL
from . import values

Value = TypeVar("Value")


class Group(StrEnum):
    """The headings of --help, in the order in which it prints them."""

    WORKERS = "Workers and state"
    SERVING_TLS = "Serving DNS over TLS"
    LOGS = "Logs and metrics"
    LIMITS = "Limits on clients"
    EXPIRY = "Expiring records"
    REBINDING = "DNS rebinding"
    GLUE = "Glue"
    DNSSEC = "DNSSEC"
    LOCAL = "Local names and blocking"
    ROUTES = "Where queries go"
    SENDING = "How queries are sent"
    NAT64 = "Networks with only IPv6"
    CACHE = "Cache"


class OnChange(Enum):
    """What a running server must do when a reload changes a setting. `_policy/changes.py` finds the zones to flush."""

    KEEP_CACHE = auto()
    FLUSH_ALL = auto()
    FLUSH_IF_STRICTER = auto()  # flush everything, but only if the glue policy has become stricter
    FLUSH_LISTED_ZONES = auto()  # the value is a list of zones; flush those that were added or removed
    FLUSH_REROUTED_ZONES = auto()  # flush the forward and stub zones whose servers have changed
    FLUSH_ROUTED_ZONES = auto()  # flush every forward and stub zone
    COMPARE_RECORDS = auto()  # the value names a file, and only a change of the records in it flushes anything
    RESTART = auto()  # the old value stays in use until the next start, and the reload warns of that


class Definition(NamedTuple):
    name: str
    default: object
    check: values.Check
    metavar: str
    help: str
    repeatable: bool = False
    # Its heading in --help. Without one, it is among the common options.
    group: Group | None = None
    # A group is listed in the order of its fields, unless one names the setting that it should follow.
    listed_after: str | None = None
    on_change: OnChange = OnChange.KEEP_CACHE
    # Whether a recording holds its value. A replay reads no file, so a recording holds what the files gave instead.
    recorded: bool = True
    # Saved caches and resume files hold a digest of `Settings`. A field that is newer than those formats stays out of
    # the digests while it has its default, so that the files of earlier releases still load. Set it on each new field.
    added_later: bool = False
    # It holds back records from clients. The commands that are there to show a zone's records have no flag for it, and
    # pass over its key in the file.
    filters: bool = False

    @property
    def key(self) -> str:
        """Its name in the file and, after two dashes, as a flag."""
        return self.name.replace("_", "-")

    def is_in_digests(self, settings: "Settings") -> bool:
        return not self.added_later or getattr(settings, self.name) != self.default


class _Properties(TypedDict, total=False):
    """Those of `Definition` that a field may give as keywords."""

    group: Group
    listed_after: str
    on_change: OnChange
    recorded: bool
    added_later: bool
    filters: bool


def _setting(
    default: Value,
    check: values.Check,
    metavar: str,
    help: str,
    *,
    repeatable: bool = False,
    **properties: Unpack[_Properties],
) -> Value:
    metadata = {"check": check, "metavar": metavar, "help": help, "repeatable": repeatable, **properties}
    return dataclasses.field(default=default, metadata=metadata)


def _switch(default: bool, help: str, **properties: Unpack[_Properties]) -> bool:
    return _setting(default, values.boolean, "", help, **properties)


def _file(help: str, metavar: str = "FILE", **properties: Unpack[_Properties]) -> Path | None:
    return _setting(None, values.optional(values.path), metavar, help, **properties)


def _list(
    check: values.Check, metavar: str, help: str, default: tuple[str, ...] = (), **properties: Unpack[_Properties]
) -> tuple[str, ...]:
    return _setting(default, values.list_of(check), metavar, help, repeatable=True, **properties)


def _count(default: int, most: int, help: str, metavar: str = "N", **properties: Unpack[_Properties]) -> int:
    return _setting(default, values.number(int, 1, most), metavar, help, **properties)


def _seconds(default: float, help: str, **properties: Unpack[_Properties]) -> float:
    return _setting(default, values.number(float, 0.01, 3600), "SECONDS", help, **properties)


def _prefix(help: str) -> str | None:
    return _setting(None, values.optional(values.nat64_prefix), "PREFIX", help, group=Group.NAT64, added_later=True)


def _one_of(choices: tuple[str, ...], help: str, **properties: Unpack[_Properties]) -> Any:
    return _setting(choices[0], values.choice(*choices), "|".join(choices), help, **properties)


def definitions(kind: type[Any]) -> list[Definition]:
    return [Definition(field.name, field.default, **field.metadata) for field in dataclasses.fields(kind)]


def _normalise(settings: object) -> None:
    for definition in definitions(type(settings)):
        try:
            object.__setattr__(settings, definition.name, definition.check(getattr(settings, definition.name)))
        except InputError as error:
            raise InputError(f"{definition.name}: {error}") from None


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How names are resolved. A bad value raises InputError."""

    # Do not reorder these fields: the digests in saved caches and resume files depend on their order.
    glue: Literal["strict", "lenient"] = _one_of(
        ("strict", "lenient"),
        "If no parent server sends all in-domain glue, strict fails the look-up and lenient goes on.",
        group=Group.GLUE,
        on_change=OnChange.FLUSH_IF_STRICTER,
    )
    lenient_zone: Sequence[str] = _list(
        values.zone,
        "ZONE",
        "Be lenient about glue in this zone and below it.",
        group=Group.GLUE,
        on_change=OnChange.FLUSH_IF_STRICTER,
    )
    dnssec: bool = _switch(True, "Validate answers with DNSSEC.", group=Group.DNSSEC, on_change=OnChange.FLUSH_ALL)
    trust_anchor: str | Path | None = _file(
        "Trust the DS or DNSKEY records in this file, not the built-in root keys.",
        group=Group.DNSSEC,
        on_change=OnChange.COMPARE_RECORDS,
        recorded=False,
    )
    insecure_zone: Sequence[str] = _list(
        values.zone,
        "ZONE",
        "Do not validate this zone or those below it (a negative trust anchor).",
        group=Group.DNSSEC,
        on_change=OnChange.FLUSH_LISTED_ZONES,
    )
    sha1_signatures: bool = _switch(
        True,
        "Validate SHA-1 signatures. If off, zones signed only with SHA-1 are insecure.",
        group=Group.DNSSEC,
        on_change=OnChange.FLUSH_ALL,
    )
    aggressive_nsec: bool = _switch(
        True, "Use cached NSEC and NSEC3 records to deny names without asking (RFC 8198).", group=Group.DNSSEC
    )
    root_hints: str | Path | None = _file(
        "Use the root servers in this file, not the built-in ones.",
        group=Group.ROUTES,
        listed_after="stub",
        on_change=OnChange.COMPARE_RECORDS,
        recorded=False,
    )
    forward: Sequence[str] = _list(
        values.route,
        "ZONE=ADDRESS[:PORT]",
        "Send queries for the zone to another resolver, or with ZONE=system to those of /etc/resolv.conf. "
        "ZONE=root exempts it from a wider forward. For TLS, write ZONE=tls://ADDRESS[:PORT]#HOSTNAME.",
        group=Group.ROUTES,
        on_change=OnChange.FLUSH_REROUTED_ZONES,
    )
    tls_ca: str | Path | None = _file(
        "Check TLS forwarders against these CA certificates, not the system's.",
        group=Group.ROUTES,
        on_change=OnChange.FLUSH_ROUTED_ZONES,
        recorded=False,
    )
    stub: Sequence[str] = _list(
        values.stub,
        "ZONE=ADDRESS[:PORT]",
        "Send queries for the zone to this authoritative server.",
        group=Group.ROUTES,
        on_change=OnChange.FLUSH_REROUTED_ZONES,
    )
    local_record: Sequence[str] = _list(
        values.record, "RECORD", "Serve this record, such as 'nas.lan A 10.0.0.2'.", group=Group.LOCAL
    )
    hosts_file: str | Path | Sequence[str | Path] | None = _setting(
        None,
        values.one_or_more(values.path),
        "FILE",
        "Serve the names and addresses in this hosts file.",
        repeatable=True,
        group=Group.LOCAL,
        recorded=False,
    )
    block_list: Sequence[str | Path] = _list(
        values.saved_list,
        "FILE",
        "Block the names in this file, and their subdomains.",
        group=Group.LOCAL,
        recorded=False,
    )
    block_name: Sequence[str] = _list(
        values.zone, "NAME", "Block this name and its subdomains.", group=Group.LOCAL, added_later=True
    )
    block_exact: bool = _switch(
        False,
        "Let a hosts line or a plain name in a block list block only that name.",
        group=Group.LOCAL,
        recorded=False,
    )
    allow_list: Sequence[str | Path] = _list(
        values.saved_list, "FILE", "Never block the names in this file.", group=Group.LOCAL, recorded=False
    )
    allow_name: Sequence[str] = _list(
        values.zone, "NAME", "Never block this name or its subdomains.", group=Group.LOCAL
    )
    allow_upstream: Sequence[str] = _list(
        values.network,
        "CIDR",
        "Let referrals lead to these addresses, even if they are local ones.",
        group=Group.ROUTES,
        on_change=OnChange.FLUSH_ALL,
    )
    family: Literal["any", "ipv4", "ipv6"] = _one_of(
        ("any", "ipv4", "ipv6"), "Send queries over IPv4, IPv6 or either.", group=Group.SENDING
    )
    qname_minimisation: bool = _switch(
        True, "Show the root and the registries only the labels that they need (RFC 9156).", group=Group.SENDING
    )
    minimise_all: bool = _switch(
        False,
        "Show the zones below the registries only one more label at a time, too.",
        group=Group.SENDING,
        added_later=True,
    )
    two_at_once: bool = _switch(
        True, "Ask two servers at once when there are queries to spare, to wait less.", group=Group.SENDING
    )
    timeout: float = _seconds(
        QUESTION_SECONDS, "Give up on a look-up after this long.", group=Group.SENDING, listed_after="family"
    )
    cache_size: int = _count(64, 1 << 20, "Limit all caches together to this much memory.", "MIB", group=Group.CACHE)
    min_ttl: int = _setting(
        0,
        values.number(int, 0, TTL),
        "SECONDS",
        "Cache records for at least this long.",
        group=Group.CACHE,
        on_change=OnChange.FLUSH_ALL,
    )
    max_ttl: int = _count(
        TTL, TTL, "Cache records for at most this long.", "SECONDS", group=Group.CACHE, on_change=OnChange.FLUSH_ALL
    )
    local_zone: Sequence[str] = _list(
        values.zone,
        "ZONE",
        "Answer for this zone from local data alone. Other names in it do not exist.",
        group=Group.LOCAL,
        listed_after="hosts_file",
        added_later=True,
    )
    local_domain: str | None = _setting(
        None,
        values.optional(values.zone),
        "ZONE",
        "Give the plain names of the hosts files this domain too.",
        group=Group.LOCAL,
        listed_after="hosts_file",
        added_later=True,
    )
    local_address: Sequence[str] = _list(
        values.name_and_address,
        "NAME=ADDRESS",
        "Give this name or wildcard an address, and resolve its other records as usual.",
        group=Group.LOCAL,
        listed_after="local_record",
        added_later=True,
    )
    strip_private: bool = _switch(
        False,
        "Remove private addresses from the answers for public names.",
        group=Group.REBINDING,
        added_later=True,
        filters=True,
    )
    private_zone: Sequence[str] = _list(
        values.zone,
        "ZONE",
        "Let this zone keep its private addresses despite strip-private.",
        group=Group.REBINDING,
        added_later=True,
        filters=True,
    )
    dns64: str | None = _prefix("Give names that have only IPv4 addresses IPv6 ones in this prefix (RFC 6147).")
    nat64: str | None = _prefix("Reach name servers on IPv4 through the translator at this prefix.")
    demo: bool = _switch(
        False, "Use a built-in example DNS tree, with no network.", on_change=OnChange.FLUSH_ALL, recorded=False
    )

    def __post_init__(self) -> None:
        _normalise(self)
        if self.min_ttl > self.max_ttl:
            raise InputError("min_ttl: it cannot be above max_ttl")
        if self.minimise_all and not self.qname_minimisation:
            raise InputError("minimise_all: it needs qname_minimisation")
        if self.nat64 and self.family == "ipv4":
            raise InputError("nat64: it sends queries over IPv6, so family cannot be ipv4")

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], /, **overrides: Any) -> Self:
        """Read the file that --config takes, except for the keys that only `serve` needs. Raises InputError.

        The keywords override the file, as flags do.
        """
        from .file import read_with_included_files  # which imports this module

        # The path is made absolute, so that those in the file survive a change of the working directory.
        given = read_with_included_files(str(values.path(path).absolute()))
        return cls(**{each.name: given[each.name] for each in definitions(cls) if each.name in given} | overrides)


@dataclass(frozen=True, kw_only=True)
class ServerSettings:
    """What only `serve` needs."""

    listen: Sequence[str] = _list(
        values.endpoint(53),
        "ADDRESS:PORT",
        "Listen on this address, over UDP and TCP.",
        ("127.0.0.1:53", "[::1]:53"),
        on_change=OnChange.RESTART,
    )
    listen_tls: Sequence[str] = _list(
        values.endpoint(853),
        "ADDRESS:PORT",
        "Listen on this address for DNS over TLS.",
        group=Group.SERVING_TLS,
        on_change=OnChange.RESTART,
    )
    tls_cert: str | Path | None = _file("The server's certificate chain, as a PEM file.", group=Group.SERVING_TLS)
    tls_key: str | Path | None = _file("The certificate's private key, as a PEM file.", group=Group.SERVING_TLS)
    allow: Sequence[str] = _list(
        values.network, "CIDR", "Answer clients in this network. Loopback clients are always answered."
    )
    fallback: Sequence[str] = _list(
        values.forwarder,
        "ADDRESS[:PORT]",
        "Use this resolver only while the network blocks or intercepts port 53. "
        "It may also be system, or tls://ADDRESS[:PORT]#HOSTNAME.",
    )
    workers: int = _count(
        1,
        256,
        "Run this many processes, each with its own cache. More than one needs Linux.",
        group=Group.WORKERS,
        on_change=OnChange.RESTART,
    )
    user: str | None = _setting(
        None,
        values.optional(values.user),
        "NAME",
        "Give up root once the sockets are bound, and run as this user.",
        group=Group.WORKERS,
        on_change=OnChange.RESTART,
    )
    state_dir: str | Path | None = _file(
        "Keep the cache and the root's keys in this folder between runs.",
        "DIR",
        group=Group.WORKERS,
        on_change=OnChange.RESTART,
    )
    control: str | Path | None = _file(
        "Open a Unix socket here for 'strictres control'.", "PATH", group=Group.WORKERS, on_change=OnChange.RESTART
    )
    max_resolutions: int = _count(
        512, 1 << 20, "The most look-ups that a worker runs at once. Others wait briefly.", group=Group.LIMITS
    )
    max_client_resolutions: int = _count(
        256, 1 << 20, "The most look-ups that run at once for one client address.", group=Group.LIMITS
    )
    max_tcp_connections: int = _count(
        128, 1 << 20, "The most TCP connections that a worker keeps open.", group=Group.LIMITS
    )
    tcp_idle_timeout: float = _seconds(
        10.0, "Close a TCP connection that has been idle for this long.", group=Group.LIMITS
    )
    prefetch: bool = _switch(True, "Refresh popular records before they expire.", group=Group.EXPIRY)
    serve_stale: bool = _switch(
        True, "Serve expired records while their servers cannot be reached (RFC 8767).", group=Group.EXPIRY
    )
    stale_at_once: bool = _switch(
        False, "Serve expired records without waiting, and refresh them in the background.", group=Group.EXPIRY
    )
    log_queries: bool = _switch(False, "Log each query and how it was answered.", group=Group.LOGS)
    recent_queries: int = _setting(
        0,
        values.number(int, 0, 100_000),
        "N",
        "Keep this many of the latest queries in memory, for 'strictres control recent' and the dashboard.",
        group=Group.LOGS,
        on_change=OnChange.RESTART,
    )
    log_format: Literal["text", "json"] = _one_of(
        ("text", "json"), "Write the log as text or as JSON lines.", group=Group.LOGS
    )
    trace_zone: Sequence[str] = _list(
        values.zone, "ZONE", "Log a trace of each look-up in this zone or below it.", group=Group.LOGS
    )
    trace_failures: bool = _switch(False, "Log a trace of each look-up that fails.", group=Group.LOGS)
    metrics: str | None = _setting(
        None,
        values.optional(values.endpoint(None)),
        "ADDRESS:PORT",
        "Serve Prometheus metrics over HTTP on this address.",
        group=Group.LOGS,
        on_change=OnChange.RESTART,
    )
    dashboard: str | None = _setting(
        None,
        values.optional(values.endpoint(None)),
        "ADDRESS:PORT",
        "Serve a web page of what is failing on this address.",
        group=Group.LOGS,
        on_change=OnChange.RESTART,
    )

    def __post_init__(self) -> None:
        _normalise(self)
        if not self.listen:
            raise InputError("listen: at least one address is needed")
        if self.listen_tls and not (self.tls_cert and self.tls_key):
            raise InputError("listen_tls: it needs tls_cert and tls_key")
        if self.metrics in (*self.listen, *self.listen_tls):
            raise InputError("metrics: it needs another port than listen has")
        if self.dashboard and self.dashboard in (*self.listen, *self.listen_tls, self.metrics):
            raise InputError("dashboard: it needs another port than listen and metrics have")
