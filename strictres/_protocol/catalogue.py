"""Every finding, by code and cause. Each message names the defect, then who must do what."""

from typing import Literal, NamedTuple

Severity = Literal["error", "warning", "info"]

# Info-codes of Extended DNS Errors (RFC 8914 section 4).
OTHER = 0
STALE_ANSWER = 3
BOGUS = 6
SIGNATURE_EXPIRED = 7
SIGNATURE_NOT_YET_VALID = 8
DNSKEY_MISSING = 9
RRSIGS_MISSING = 10
NSEC_MISSING = 12
FILTERED = 17
PROHIBITED = 18
STALE_NXDOMAIN = 19
NOT_AUTHORITATIVE = 20
NOT_SUPPORTED = 21
NO_REACHABLE_AUTHORITY = 22
NETWORK_ERROR = 23
NSEC3_ITERATIONS = 27  # RFC 9276 section 6


class Entry(NamedTuple):
    severity: Severity
    rfc: str
    message: str
    extended_error: int = OTHER


def _glue(message: str) -> Entry:
    return Entry("error", "RFC 9471 section 3.1", message)


def _server(severity: Severity, rfc: str, message: str) -> Entry:
    return Entry(severity, rfc, message, NO_REACHABLE_AUTHORITY)


def _bogus(extended_error: int, section: str, message: str) -> Entry:
    return Entry("error", f"RFC 4035 section {section}", message + "{hint}.", extended_error)


def _limit(message: str) -> Entry:
    return Entry("error", "RFC 1034 section 5.3.3", message)


_RESIGN = "the operator of {zone} must sign the zone again"

CATALOGUE: dict[tuple[str, str], Entry] = {
    # Glue.
    ("missing-glue", "omitted"): _glue(
        "{server} left glue for {names} out of its referral to {zone} and did not set TC; "
        "its operator must make it send all in-domain glue or set TC{hint}."
    ),
    ("missing-glue", "absent"): _glue(
        "The parent zone has no glue for {names}, in-domain for {zone}; "
        "the owner of {zone} must have the parent add an address or remove the server{hint}."
    ),
    ("missing-glue", "unknown"): _glue(
        "{server} sent no glue for {names} in its referral to {zone}, and could not be asked over TCP; "
        "the parent's operator must serve TCP and all in-domain glue{hint}."
    ),
    ("delegation-cycle", "no-glue"): _server(
        "error",
        "RFC 9471 section 2.3",
        "The name servers of {zone} depend on a cycle that no glue breaks ({ring}); "
        "the owner of one of these zones must add a server outside the cycle, or have the parent add glue.",
    ),
    ("sibling-cycle", "sibling-glue"): Entry(
        "warning",
        "RFC 9471 section 2.3",
        "{zone} resolves only thanks to sibling glue, which a parent may leave out ({ring}); "
        "its owner should add an in-domain server or one outside the cycle.",
    ),
    ("stale-glue", "differs"): Entry(
        "warning",
        "RFC 1034 section 4.2.2",
        "The glue for {name} in the referral to {zone} is {glue}, but its own zone says {actual}; "
        "the owner of {name} must have the parent update the glue.",
    ),
    # One server.
    ("lame-server", "error"): _server(
        "warning",
        "RFC 9499 section 7",
        "{server} answered {rcode} for {zone}; the zone's owner must have it serve the zone, or remove it.",
    ),
    ("lame-server", "not-authoritative"): _server(
        "warning",
        "RFC 9499 section 7",
        "{server} is not authoritative for {zone}; the zone's owner must have it serve the zone, or remove it.",
    ),
    ("lame-server", "recursive"): _server(
        "warning",
        "RFC 9499 section 7",
        "{server} is a resolver, and answers for {zone} only when asked to recurse; "
        "the zone's owner must have it serve the zone, or remove it.",
    ),
    ("lame-server", "malformed"): _server(
        "warning",
        "RFC 1035 section 4.1",
        "{server} sent a reply for {zone} that cannot be read; its operator must mend or replace its software.",
    ),
    ("unreachable-server", "late"): _server(
        "info",
        "RFC 2182 section 4",
        "{server} had not answered for {zone} when another server did; if that lasts, its operator should check it.",
    ),
    ("unreachable-server", "silent"): _server(
        "warning",
        "RFC 2182 section 4",
        "{server} did not answer for {zone} ({error}); the zone's owner must bring it back, or remove it.",
    ),
    ("unreachable-server", "no-address"): _server(
        "warning",
        "RFC 1034 section 4.2.2",
        "The name server {name} of {zone} has no address ({error}); the zone's owner must correct or remove it.",
    ),
    ("unreachable-server", "forbidden"): _server(
        "warning",
        "RFC 6890 section 2.2",
        "{server}, given as a server of {zone}, is a local or group address and is never queried; "
        "the zone's owner must correct it, or --allow-upstream admits it.",
    ),
    ("tcp-failure", "no-reply"): Entry(
        "warning",
        "RFC 7766 section 5",
        "{server} did not answer for {zone} over TCP ({error}); its operator must serve TCP on port 53.",
        NETWORK_ERROR,
    ),
    ("tcp-failure", "truncated"): Entry(
        "warning",
        "RFC 2181 section 9",
        "{server} set TC over TCP for {zone}, where no larger reply can follow; its operator must mend it.",
        NETWORK_ERROR,
    ),
    ("no-edns", "rejected"): Entry(
        "info",
        "RFC 6891 section 7",
        "{server} answers for {zone} only without EDNS; its operator should upgrade it.",
    ),
    ("broken-minimisation", "nxdomain"): Entry(
        "info",
        "RFC 8020 section 2",
        "{server} says that {name} does not exist, although a name below it does; "
        "the operator of {zone} should have it answer NODATA there.",
    ),
    ("server-is-alias", "cname"): Entry(
        "warning",
        "RFC 2181 section 10.3",
        "The name server {name} of {zone} is an alias; the zone's owner should list the server's own name.",
    ),
    # A whole zone, or this host.
    ("unreachable-server", "all"): _server(
        "error",
        "RFC 2182 section 4",
        "No server of {zone} could be reached; if other names resolve, the zone's owner must bring one back.",
    ),
    ("lame-server", "all"): _server(
        "error",
        "RFC 9499 section 7",
        "No server of {zone} is authoritative for it; the zone's owner must set one up, or correct the delegation.",
    ),
    ("unreachable-server", "no-route"): Entry(
        "error",
        "RFC 2182 section 4",
        "This host has no route to any server of {zone}; check its network and firewall, and -4 or -6{hint}.",
        NETWORK_ERROR,
    ),
    ("unreachable-server", "blocked"): _server(
        "error",
        "RFC 2182 section 4",
        "No root server answered, so the network is down or port 53 is blocked; check the firewall{hint}.",
    ),
    ("local-error", "socket"): Entry(
        "error",
        "RFC 1035 section 7.2",
        "This host could not open a socket to ask {zone} ({error}); raise its limits or lower the load.",
    ),
    # DNSSEC.
    ("dnssec-bogus", "expired"): _bogus(
        SIGNATURE_EXPIRED,
        "5.3.1",
        "The signature on {records} by key {tag} of {zone} has expired (valid {dates}); "
        f"if this host's clock is right, {_RESIGN}",
    ),
    ("dnssec-bogus", "not-yet-valid"): _bogus(
        SIGNATURE_NOT_YET_VALID,
        "5.3.1",
        "The signature on {records} by key {tag} of {zone} is not valid yet (valid {dates}); "
        f"if this host's clock is right, {_RESIGN}",
    ),
    ("dnssec-bogus", "bad-signature"): _bogus(
        BOGUS,
        "5.3.3",
        f"The signature on {{records}} by key {{tag}} of {{zone}} does not verify (valid {{dates}}); {_RESIGN}",
    ),
    ("dnssec-bogus", "key-missing"): _bogus(
        DNSKEY_MISSING,
        "5.2",
        "{zone} does not publish key {tag}, which {needed_by} needs; its operator must publish the key or retire it",
    ),
    ("dnssec-bogus", "signatures-missing"): _bogus(
        RRSIGS_MISSING,
        "5.3",
        "{zone} is signed (key {tag}), but its signature on {records} is missing; "
        "its operator must sign the zone on every server, or have the DS removed",
    ),
    ("dnssec-bogus", "denial-missing"): _bogus(
        NSEC_MISSING,
        "5.4",
        f"{{zone}} is signed (key {{tag}}), but no NSEC or NSEC3 proof backs its reply for {{records}}; {_RESIGN}",
    ),
    ("nsec3-iterations", "too-many"): Entry(
        "warning",
        "RFC 9276 section 3.2",
        "{zone} uses {count} NSEC3 iterations, over {limit}, so its denials count as insecure; "
        "its operator should sign it with 0.",
        NSEC3_ITERATIONS,
    ),
    # Limits.
    ("limit-exceeded", "queries"): _limit(
        "More than {limit} queries were needed, the last for {zone}; its owner should simplify the delegations."
    ),
    ("limit-exceeded", "aliases"): _limit(
        "{zone} starts a chain of more than {limit} aliases; its owner must shorten the chain."
    ),
    ("limit-exceeded", "alias-loop"): _limit("The aliases from {zone} form a loop; their owner must end it."),
    ("limit-exceeded", "nested-lookups"): _limit(
        "The servers of {zone} lie more than {limit} look-ups deep; its owner should use a server with glue."
    ),
    ("limit-exceeded", "failed-lookups"): _limit(
        "{limit} look-ups of name servers failed, the last for {zone}; its owner must remove the dead names."
    ),
    ("limit-exceeded", "lookups"): _limit(
        "More than {limit} look-ups were needed, the last for {zone}; its owner should simplify the delegations."
    ),
    ("limit-exceeded", "time"): Entry(
        "error",
        "RFC 1034 section 5.3.3",
        "{zone} was not resolved within {limit:g} s; try again, or raise --timeout.",
        NO_REACHABLE_AUTHORITY,
    ),
    ("limit-exceeded", "validation"): Entry(
        "error",
        "RFC 4035 section 5.4",
        "Validating {zone} needs more than {limit} {work}; "
        "its operator must remove needless keys, signatures and proofs.",
        BOGUS,
    ),
    # Seen only by `check` and `check-zone`.
    ("not-delegated", "no-referral"): Entry(
        "error",
        "RFC 1034 section 4.2.2",
        "{server} has no delegation for {zone}; check the name, or have the parent delegate it.",
    ),
    ("not-tested", "family"): Entry(
        "info",
        "RFC 3901 section 4",
        "{servers} could not be tested for {zone}; run the check from a host that has a route there.",
    ),
    ("not-tested", "serves-child"): Entry(
        "info",
        "RFC 1034 section 4.3.2",
        "{server} also serves {zone}, so it sends no referral; check the parent's zone file with check-zone.",
    ),
    ("parents-disagree", "referral"): Entry(
        "warning",
        "RFC 1034 section 4.3.5",
        "{server} and {other} send different referrals to {zone} ({difference}); "
        "the parent's operator must bring its servers in step.",
    ),
    ("ns-mismatch", "child"): Entry(
        "warning",
        "RFC 1034 section 4.2.2",
        "The NS records of {zone} at {server} differ from the parent's ({difference}); "
        "the zone's owner must make the two sets equal.",
    ),
    ("undelegated-sibling", "no-domain"): Entry(
        "warning",
        "RFC 9471 section 2.2",
        "{zone} is served by {names}, for which the parent has neither a delegation nor an address; "
        "the owner of {zone} must correct or replace the name, before someone else registers it.",
    ),
    ("orphan-glue", "no-domain"): Entry(
        "info",
        "RFC 9499 section 7",
        "{zone} has an address, but no delegation lies above it; "
        "the parent's operator should remove it, unless it is meant as the parent's own data.",
    ),
    ("orphan-glue", "unused"): Entry(
        "info",
        "RFC 9499 section 7",
        "{zone} has glue that no NS record uses; the parent's operator can remove it.",
    ),
    ("large-referral", "over-512"): Entry(
        "info",
        "RFC 9471 section 3.1",
        "The referral to {zone} takes {size} bytes with its in-domain glue, over 512; "
        "the parent's servers must set TC for clients without EDNS.",
    ),
    ("large-referral", "over-1232"): Entry(
        "warning",
        "RFC 9471 section 3.1",
        "The referral to {zone} takes {size} bytes with its in-domain glue, over 1232, so it needs TCP; "
        "the zone's owner should use fewer or shorter server names.",
    ),
    ("dead-delegation", "no-address"): Entry(
        "error",
        "RFC 1034 section 4.2.2",
        "No server of {zone} has an address ({names}), so it resolves for nobody; "
        "its owner must have the parent list a server that works.",
    ),
    ("dead-delegation", "dead-host-zone"): Entry(
        "error",
        "RFC 1034 section 4.2.2",
        "The servers of {zone} ({names}) depend on {homes}, which cannot be reached, so it resolves for nobody; "
        "its owner must have the parent list a server that works.",
    ),
    ("lenient-only", "partial-glue"): Entry(
        "info",
        "RFC 9471 section 3.1",
        "{zone} lacks glue but has another server that can be reached, so lenient resolvers answer for it and "
        "strict ones do not; its owner must mend the missing glue.",
    ),
    ("lenient-only", "host-zone"): Entry(
        "warning",
        "RFC 9471 section 3.1",
        "The servers of {zone} ({names}) can be found only through a zone that lacks glue, so only lenient resolvers "
        "answer for it; its owner should add a server elsewhere, or have that glue added.",
    ),
}

CODES = tuple(dict.fromkeys(code for code, _ in CATALOGUE))
