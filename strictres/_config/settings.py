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
    return _setting(default, values.several(check), metavar, help, repeatable=True)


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
        ("strict", "lenient"), "Fail, or go on, when no parent server sends all in-domain glue."
    )
    lenient_zone: Sequence[str] = _list(values.zone, "ZONE", "Be lenient about glue at and below this zone.")
    dnssec: bool = _switch(True, "Validate DNSSEC.")
    trust_anchor: str | Path | None = _file("DS or DNSKEY records that replace the built-in root keys.")
    insecure_zone: Sequence[str] = _list(values.zone, "ZONE", "Do not validate at and below this zone.")
    sha1_signatures: bool = _switch(True, "Validate SHA-1 signatures; without, zones that have no others are insecure.")
    aggressive_nsec: bool = _switch(True, "Deny names with validated NSEC and NSEC3 ranges from the cache.")
    root_hints: str | Path | None = _file("Root servers that replace the built-in ones.")
    forward: Sequence[str] = _list(
        values.route, "ZONE=ADDRESS[:PORT]", "Ask this resolver for the zone; for TLS, tls://ADDRESS[:PORT]#HOSTNAME."
    )
    tls_ca: str | Path | None = _file("Certificates to check TLS forwarders against, in place of the system's.")
    stub: Sequence[str] = _list(values.stub, "ZONE=ADDRESS[:PORT]", "Ask this authoritative server for the zone.")
    local_record: Sequence[str] = _list(values.record, "RECORD", "Answer with this record, as 'nas.lan A 10.0.0.2'.")
    hosts_file: str | Path | Sequence[str | Path] | None = _setting(
        None,
        values.one_or_more(values.path),
        "FILE",
        "Answer with the names and addresses in this hosts file.",
        repeatable=True,
    )
    block_list: Sequence[str | Path] = _list(
        values.saved_list, "FILE", "Deny the names in this list, and those below them."
    )
    allow_name: Sequence[str] = _list(values.zone, "NAME", "Never block this name, or those below it.")
    allow_upstream: Sequence[str] = _list(values.network, "CIDR", "Query these addresses, even if they are local.")
    family: Literal["any", "ipv4", "ipv6"] = _one_of(
        ("any", "ipv4", "ipv6"), "The address family for queries; -4 and -6 for short."
    )
    qname_minimisation: bool = _switch(True, "Show the root and the registries only the labels that they need.")
    two_at_once: bool = _switch(True, "Ask a second server at once while there are queries to spare.")
    timeout: float = _seconds(QUESTION_SECONDS, "The time for one question.")
    cache_size: int = _count(64, 1 << 20, "The memory for all caches together.", "MIB")
    min_ttl: int = _setting(0, values.number(int, 0, TTL), "SECONDS", "Keep records at least this long.")
    max_ttl: int = _count(TTL, TTL, "Keep records at most this long.", "SECONDS")
    demo: bool = _switch(False, "Resolve in a built-in example tree, with no network.")

    def __post_init__(self) -> None:
        _normalise(self)
        if self.min_ttl > self.max_ttl:
            raise InputError("min_ttl: it cannot be above max_ttl")


@dataclass(frozen=True, kw_only=True)
class ServerSettings:
    """What only `serve` needs."""

    listen: Sequence[str] = _list(
        values.endpoint(53), "ADDRESS:PORT", "Listen here, on UDP and TCP.", ("127.0.0.1:53", "[::1]:53")
    )
    listen_tls: Sequence[str] = _list(values.endpoint(853), "ADDRESS:PORT", "Listen here for DNS over TLS.")
    tls_cert: str | Path | None = _file("The certificate chain for listen-tls, in PEM.")
    tls_key: str | Path | None = _file("Its private key, in PEM.")
    control: str | Path | None = _file("Open a socket here for the control command.", "PATH")
    state_dir: str | Path | None = _file("Keep the cache and the root's keys here between runs.", "DIR")
    allow: Sequence[str] = _list(values.network, "CIDR", "Answer these clients as well as loopback ones.")
    workers: int = _count(1, 256, "Processes, each with a cache of its own; more than one needs Linux.")
    max_resolutions: int = _count(512, 1 << 20, "Resolutions in flight, for each worker.")
    max_client_resolutions: int = _count(256, 1 << 20, "Resolutions in flight for one client address.")
    max_tcp_connections: int = _count(128, 1 << 20, "Open TCP connections, for each worker.")
    tcp_idle_timeout: float = _seconds(10.0, "Close a TCP connection that is idle this long.")
    strip_private: bool = _switch(False, "Remove private addresses from public answers (DNS rebinding).")
    private_zone: Sequence[str] = _list(values.zone, "ZONE", "Let this zone keep its private addresses.")
    prefetch: bool = _switch(True, "Refresh popular records before they expire.")
    serve_stale: bool = _switch(True, "Serve expired records while their servers cannot be reached.")
    stale_at_once: bool = _switch(False, "Answer with expired records at once, and refresh them meanwhile.")
    log_queries: bool = _switch(False, "Log each query and how it was answered.")
    log_format: Literal["text", "json"] = _one_of(("text", "json"), "The form of log lines.")
    trace_zone: Sequence[str] = _list(values.zone, "ZONE", "Log the trace of each resolution in this subtree.")
    trace_failures: bool = _switch(False, "Log the trace of each resolution that fails.")
    metrics: str | None = _setting(
        None, values.optional(values.endpoint(None)), "ADDRESS:PORT", "Serve Prometheus metrics over HTTP."
    )

    def __post_init__(self) -> None:
        _normalise(self)
        if not self.listen:
            raise InputError("listen: at least one address is needed")
        if self.listen_tls and not (self.tls_cert and self.tls_key):
            raise InputError("listen_tls: it needs tls_cert and tls_key")
        if self.metrics in (*self.listen, *self.listen_tls):
            raise InputError("metrics: it needs another port than listen has")
