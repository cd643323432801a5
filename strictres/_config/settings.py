"""Every setting, defined once. The flags, the keys of the file and the library's arguments all come from here."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from .._errors import InputError
from .._protocol.limits import QUESTION_SECONDS, TTL
from . import values

Value = TypeVar("Value")


class Definition(NamedTuple):
    name: str
    default: object
    check: values.Check
    metavar: str
    help: str
    repeatable: bool = False

    @property
    def key(self) -> str:
        """Its name in the file and, after two dashes, as a flag."""
        return self.name.replace("_", "-")


def _setting(default: Value, check: values.Check, metavar: str, help: str, *, repeatable: bool = False) -> Value:
    metadata = {"check": check, "metavar": metavar, "help": help, "repeatable": repeatable}
    return dataclasses.field(default=default, metadata=metadata)


def _switch(default: bool, help: str) -> bool:
    return _setting(default, values.boolean, "", help)


def _file(help: str, metavar: str = "FILE") -> Path | None:
    return _setting(None, values.optional(values.path), metavar, help)


def _list(check: values.Check, metavar: str, help: str, default: tuple[str, ...] = ()) -> tuple[str, ...]:
    return _setting(default, values.list_of(check), metavar, help, repeatable=True)


def _count(default: int, most: int, help: str, metavar: str = "N") -> int:
    return _setting(default, values.number(int, 1, most), metavar, help)


def _seconds(default: float, help: str) -> float:
    return _setting(default, values.number(float, 0.01, 3600), "SECONDS", help)


def _one_of(choices: tuple[str, ...], help: str) -> Any:
    return _setting(choices[0], values.choice(*choices), "|".join(choices), help)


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

    glue: Literal["strict", "lenient"] = _one_of(
        ("strict", "lenient"),
        "If no parent server sends all in-domain glue, strict fails the look-up and lenient goes on.",
    )
    lenient_zone: Sequence[str] = _list(values.zone, "ZONE", "Be lenient about glue in this zone and below it.")
    dnssec: bool = _switch(True, "Validate answers with DNSSEC.")
    trust_anchor: str | Path | None = _file("Trust the DS or DNSKEY records in this file, not the built-in root keys.")
    insecure_zone: Sequence[str] = _list(
        values.zone, "ZONE", "Do not validate this zone or those below it (a negative trust anchor)."
    )
    sha1_signatures: bool = _switch(
        True, "Validate SHA-1 signatures. If off, zones signed only with SHA-1 are insecure."
    )
    aggressive_nsec: bool = _switch(True, "Use cached NSEC and NSEC3 records to deny names without asking (RFC 8198).")
    root_hints: str | Path | None = _file("Use the root servers in this file, not the built-in ones.")
    forward: Sequence[str] = _list(
        values.route,
        "ZONE=ADDRESS[:PORT]",
        "Send queries for the zone to another resolver, or with ZONE=system to those of /etc/resolv.conf. "
        "For TLS, write ZONE=tls://ADDRESS[:PORT]#HOSTNAME.",
    )
    tls_ca: str | Path | None = _file("Check TLS forwarders against these CA certificates, not the system's.")
    stub: Sequence[str] = _list(
        values.stub, "ZONE=ADDRESS[:PORT]", "Send queries for the zone to this authoritative server."
    )
    local_record: Sequence[str] = _list(values.record, "RECORD", "Serve this record, such as 'nas.lan A 10.0.0.2'.")
    hosts_file: str | Path | Sequence[str | Path] | None = _setting(
        None,
        values.one_or_more(values.path),
        "FILE",
        "Serve the names and addresses in this hosts file.",
        repeatable=True,
    )
    block_list: Sequence[str | Path] = _list(
        values.saved_list, "FILE", "Block the names in this file, and their subdomains."
    )
    block_exact: bool = _switch(False, "Let a hosts line or a plain name in a block list block only that name.")
    allow_list: Sequence[str | Path] = _list(values.saved_list, "FILE", "Never block the names in this file.")
    allow_name: Sequence[str] = _list(values.zone, "NAME", "Never block this name or its subdomains.")
    allow_upstream: Sequence[str] = _list(
        values.network, "CIDR", "Let referrals lead to these addresses, even if they are local ones."
    )
    family: Literal["any", "ipv4", "ipv6"] = _one_of(("any", "ipv4", "ipv6"), "Send queries over IPv4, IPv6 or either.")
    qname_minimisation: bool = _switch(
        True, "Show the root and the registries only the labels that they need (RFC 9156)."
    )
    minimise_all: bool = _switch(False, "Show the zones below the registries only one more label at a time, too.")
    two_at_once: bool = _switch(True, "Ask two servers at once when there are queries to spare, to wait less.")
    timeout: float = _seconds(QUESTION_SECONDS, "Give up on a look-up after this long.")
    cache_size: int = _count(64, 1 << 20, "Limit all caches together to this much memory.", "MIB")
    min_ttl: int = _setting(0, values.number(int, 0, TTL), "SECONDS", "Cache records for at least this long.")
    max_ttl: int = _count(TTL, TTL, "Cache records for at most this long.", "SECONDS")
    demo: bool = _switch(False, "Use a built-in example DNS tree, with no network.")

    def __post_init__(self) -> None:
        _normalise(self)
        if self.min_ttl > self.max_ttl:
            raise InputError("min_ttl: it cannot be above max_ttl")
        if self.minimise_all and not self.qname_minimisation:
            raise InputError("minimise_all: it needs qname_minimisation")


@dataclass(frozen=True, kw_only=True)
class ServerSettings:
    """What only `serve` needs."""

    listen: Sequence[str] = _list(
        values.endpoint(53), "ADDRESS:PORT", "Listen on this address, over UDP and TCP.", ("127.0.0.1:53", "[::1]:53")
    )
    listen_tls: Sequence[str] = _list(values.endpoint(853), "ADDRESS:PORT", "Listen on this address for DNS over TLS.")
    tls_cert: str | Path | None = _file("The server's certificate chain, as a PEM file.")
    tls_key: str | Path | None = _file("The certificate's private key, as a PEM file.")
    control: str | Path | None = _file("Open a Unix socket here for 'strictres control'.", "PATH")
    state_dir: str | Path | None = _file("Keep the cache and the root's keys in this folder between runs.", "DIR")
    allow: Sequence[str] = _list(
        values.network, "CIDR", "Answer clients in this network. Loopback clients are always answered."
    )
    fallback: Sequence[str] = _list(
        values.forwarder,
        "ADDRESS[:PORT]",
        "Use this resolver only while the network blocks or intercepts port 53. "
        "It may also be system, or tls://ADDRESS[:PORT]#HOSTNAME.",
    )
    workers: int = _count(1, 256, "Run this many processes, each with its own cache. More than one needs Linux.")
    max_resolutions: int = _count(512, 1 << 20, "The most look-ups that a worker runs at once. Others wait briefly.")
    max_client_resolutions: int = _count(256, 1 << 20, "The most look-ups that run at once for one client address.")
    max_tcp_connections: int = _count(128, 1 << 20, "The most TCP connections that a worker keeps open.")
    tcp_idle_timeout: float = _seconds(10.0, "Close a TCP connection that has been idle for this long.")
    strip_private: bool = _switch(False, "Remove private addresses from the answers for public names.")
    private_zone: Sequence[str] = _list(
        values.zone, "ZONE", "Let this zone keep its private addresses despite strip-private."
    )
    prefetch: bool = _switch(True, "Refresh popular records before they expire.")
    serve_stale: bool = _switch(True, "Serve expired records while their servers cannot be reached (RFC 8767).")
    stale_at_once: bool = _switch(False, "Serve expired records without waiting, and refresh them in the background.")
    log_queries: bool = _switch(False, "Log each query and how it was answered.")
    log_format: Literal["text", "json"] = _one_of(("text", "json"), "Write the log as text or as JSON lines.")
    trace_zone: Sequence[str] = _list(values.zone, "ZONE", "Log a trace of each look-up in this zone or below it.")
    trace_failures: bool = _switch(False, "Log a trace of each look-up that fails.")
    metrics: str | None = _setting(
        None,
        values.optional(values.endpoint(None)),
        "ADDRESS:PORT",
        "Serve Prometheus metrics over HTTP on this address.",
    )
    dashboard: str | None = _setting(
        None,
        values.optional(values.endpoint(None)),
        "ADDRESS:PORT",
        "Serve a web page of what is failing on this address.",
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
