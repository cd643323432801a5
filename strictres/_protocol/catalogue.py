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
BLOCKED = 15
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
    ("no-edns", "dropped"): _server(
        "warning",
        "RFC 8906 section 3.2.1",
        "{server} drops queries for {zone} that have EDNS, and most resolvers send no others; "
        "its operator must upgrade it, or the firewall before it.",
    ),
    ("no-edns", "signed"): _server(
        "error",
        "RFC 4035 section 3",
        "{server} answers for {zone} only without EDNS, so the zone's signatures cannot be had; "
        "its operator must upgrade it or its firewall, or have the DS removed.",
    ),
    ("drops-queries", "some"): _server(
        "warning",
        "RFC 8906 section 3.1.2",
        "{server} answers for {zone}, but ignores queries for {questions}; "
        "its operator must make it, and any firewall or load balancer before it, answer all queries.",
    ),
    ("drops-queries", "all"): _server(
        "error",
        "RFC 8906 section 3.1.2",
        "The servers of {zone} are up, but ignore queries for {questions}; "
        "their operator must make them, and any firewall or load balancer before them, answer all queries.",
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
    ("intercepted", "port-53"): Entry(
        "error",
        "RFC 9609 section 4.1",
        "{server} answers as a resolver does, which no root server would, so this network intercepts port 53; "
        "use a forwarder over TLS, as in --forward .=tls://ADDRESS#HOSTNAME.",
        NETWORK_ERROR,
    ),
    ("forwarder-failure", "dead"): _server(
        "error",
        "RFC 8914 section 4.23",
        "The forwarder {server} for {zone} does not answer ({error}); bring it back, or correct --forward.",
    ),
    ("forwarder-failure", "tls"): Entry(
        "error",
        "RFC 8310 section 8.1",
        "The forwarder {server} for {zone} failed the TLS handshake ({error}); check its name, and --tls-ca.",
        NETWORK_ERROR,
    ),
    ("forwarder-failure", "strips-dnssec"): Entry(
        "error",
        "RFC 4035 section 3.2.1",
        "The forwarder {server} for {zone} leaves out DNSSEC records; use another, or --no-dnssec.",
        RRSIGS_MISSING,
    ),
    ("wrong-clock", "root-signatures"): Entry(
        "error",
        "RFC 4035 section 5.3.1",
        "The root's own signatures are valid {dates}, and this host's clock says {now}; "
        "set the clock or, if it is right, ask a server with a current copy of the root.",
        BOGUS,
    ),
    ("blocked", "list"): Entry(
        "info", "RFC 8914 section 4.16", "{name} is on the block list {list}; --allow-name makes an exception.", BLOCKED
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
        "{zone} does not publish key {tag}, which {needed_by} needs (it publishes {published}); {remedy}",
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
    ("dnssec-bogus", "undelegated"): _bogus(
        BOGUS,
        "5.2",
        "{zone} is signed, and has no delegation that would vouch for the data in {child}; its operator must add one",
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
    ("not-delegated", "same-servers"): Entry(
        "error",
        "RFC 1034 section 4.2.2",
        "{server} serves {zone}, but the zone above has no NS records for it; "
        "the operator of {parent} must add them, with a DS if the child is signed.",
    ),
    # Seen only by the audits.
    ("not-delegated", "no-referral"): Entry(
        "error", "RFC 1034 section 4.2.2", "{server} has no delegation for {zone}; {advice}."
    ),
    ("no-such-name", "label"): Entry(
        "info",
        "RFC 1034 section 4.3.1",
        'The first label that is missing is "{label}", under {above}; '
        "check the spelling, or have the owner of {zone} add the name.",
    ),
    ("no-such-name", "top-level"): Entry(
        "info",
        "RFC 1034 section 4.3.1",
        'The first label that is missing is "{label}", which is no top-level domain; '
        "check the spelling, or give --forward or --stub for a private zone.",
    ),
    ("unregistered-domain", "nxdomain"): Entry(
        "error",
        "RFC 9499 section 7",
        "The name server {name} of {zone} lies in {domain}, which is not registered, so whoever registers it "
        "takes over the zone; the zone's owner must remove that server at the registrar now, or register the domain.",
    ),
    ("address-not-in-child", "missing"): Entry(
        "warning",
        "RFC 1034 section 4.2.2",
        "{name} has glue ({glue}) but no address in {zone} itself, so resolvers that check the glue lose that server; "
        "the zone's operator must add its A or AAAA record.",
    ),
    ("servers-disagree", "serial"): Entry(
        "warning",
        "RFC 1034 section 4.3.5",
        "{server} has serial {serial} of {zone}, where another server has {other}; "
        "unless the zone has only just changed, its operator must mend the zone transfer.",
    ),
    ("servers-disagree", "ns-set"): Entry(
        "warning",
        "RFC 1034 section 4.3.5",
        "{server} has other NS records for {zone} than its other servers ({difference}); "
        "the zone's operator must bring the servers in step.",
    ),
    ("servers-disagree", "rcode"): Entry(
        "error",
        "RFC 1034 section 4.3.5",
        "{server} answers {rcode} for {question}, where another server of {zone} answers {other}; "
        "the zone's operator must bring the servers in step.",
    ),
    ("lame-server", "no-soa"): Entry(
        "warning",
        "RFC 8906 section 3.1.1",
        "{server} has no SOA record for {zone}, so its denials cannot be cached, and some resolvers reject them; "
        "its operator must serve a whole zone there.",
    ),
    ("lame-server", "apex-alias"): Entry(
        "warning",
        "RFC 2181 section 10.1",
        "{server} has a CNAME at the top of {zone}, which hides the zone's other records there; "
        "the zone's operator must replace it with addresses.",
    ),
    ("lame-server", "some-types"): Entry(
        "warning",
        "RFC 4074 section 4",
        "{server} serves {zone}, but answers {rcode} for {questions}; "
        "its operator must make it answer with an empty NOERROR where it has no records.",
    ),
    ("unreachable-server", "udp"): Entry(
        "warning",
        "RFC 7766 section 5",
        "{server} answers for {zone} only over TCP, which few resolvers try; its operator must open UDP port 53.",
    ),
    ("tcp-failure", "needed"): Entry(
        "error",
        "RFC 7766 section 5",
        "{server} truncates its reply for {question} over UDP, and does not answer for {zone} over TCP; "
        "its operator must serve TCP on port 53, and open the firewall for it.",
    ),
    ("drops-queries", "large"): Entry(
        "warning",
        "RFC 8906 section 3.2.1",
        "{server} answers for {zone}, but its large UDP replies, such as the keys, never arrive; "
        "its operator must let them through the firewall, or lower the server's EDNS size so that it sets TC.",
    ),
    ("drops-queries", "mixed-case"): Entry(
        "warning",
        "RFC 4343 section 3",
        "{server} fails for {zone} when the name has capitals, as some resolvers send it; "
        "its operator must make it ignore case.",
    ),
    ("drops-queries", "cookie"): Entry(
        "warning",
        "RFC 8906 section 3.2.3",
        "{server} fails for {zone} when the query has a cookie, as BIND sends it; "
        "its operator must make it, and its firewall, ignore options that they do not know.",
    ),
    ("single-server", "one-name"): Entry(
        "warning",
        "RFC 2182 section 5",
        "{zone} has one name server, {name}, and fails whenever that does; "
        "its owner should add a second one, on another network.",
    ),
    ("single-server", "one-address"): Entry(
        "warning",
        "RFC 2182 section 3.1",
        "The name servers of {zone} ({names}) are one host, {address}; "
        "its owner should add a second one, on another network.",
    ),
    ("private-address", "server"): Entry(
        "warning",
        "RFC 2182 section 4",
        "{server}, a server of {zone}, has a private address, which the internet cannot reach; "
        "the zone's owner must give it a public one, or remove it.",
    ),
    ("ipv6-only", "servers"): Entry(
        "warning",
        "RFC 3901 section 4",
        "No server of {zone} has an IPv4 address, so resolvers without IPv6 cannot reach it; "
        "its owner should add one that has.",
    ),
    ("open-resolver", "recursion"): Entry(
        "warning",
        "RFC 5358 section 4",
        "{server}, a server of {zone}, resolves other names for strangers, so it can be abused and poisoned; "
        "its operator should turn recursion off.",
    ),
    ("signature-expiring", "soon"): Entry(
        "warning",
        "RFC 6781 section 4.4.2",
        "The signature on {records} has {left} left of its {span}, and then {zone} fails for validating resolvers; "
        "its operator must sign it again, and see why that has not happened.",
    ),
    ("no-ds", "signed"): Entry(
        "warning",
        "RFC 4035 section 2.4",
        "{zone} is signed, but its parent has no DS, so nobody validates it; "
        "its owner should give the DS to the registrar.",
    ),
    ("no-ds", "not-ready"): Entry(
        "warning",
        "RFC 4035 section 2.4",
        "{zone} has keys and no DS, and no signature on the keys is valid, so a DS would make it fail; "
        "its operator must sign it again, before the registrar gets the DS.",
    ),
    ("no-ds", "unsupported"): Entry(
        "warning",
        "RFC 4035 section 5.2",
        "The DS of {zone} (key {tag}) has an algorithm or digest that is not validated, so the zone counts as "
        "unsigned; its owner should move to algorithm 13 and digest 2.",
    ),
    ("ds-algorithm", "unused"): Entry(
        "warning",
        "RFC 4035 section 2.2",
        "The DS of {zone} for key {tag} has algorithm {algorithm}, with which the zone is not signed, so some "
        "validating resolvers give SERVFAIL; its owner must have the registrar remove that DS.",
    ),
    ("limit-exceeded", "slow"): _limit(
        "The servers on the way to {zone} took more than {limit:g} s in all; "
        "if other names are slow too, check this host's network, and else `strictres trace` shows who must speed up."
    ),
    ("dangling-alias", "nxdomain"): Entry(
        "warning",
        "RFC 1034 section 3.6.2",
        "The alias {name} points to {target}, and whoever creates that name gets its traffic; "
        "the owner of {zone} must correct or remove the alias.",
    ),
    ("not-tested", "parent"): Entry(
        "info",
        "RFC 1034 section 4.2.2",
        "{zone} cannot be reached while {above} fails; mend that first, with the help of `{command}`.",
    ),
    ("not-tested", "forwarded"): Entry(
        "info",
        "RFC 9499 section 6",
        "{zone} is sent to a forwarder, so its own servers are not known; check it without --forward, or use `why`.",
    ),
    ("not-tested", "dnssec"): Entry(
        "info", "RFC 4035 section 5", "DNSSEC could not be tested for {zone} ({reason}); mend that, and test again."
    ),
    ("not-tested", "time"): Entry(
        "info", "RFC 1034 section 5.3.3", "Time ran out before all of {zone} was tested; `check` has no such limit."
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
    ("parents-disagree", "ds"): Entry(
        "warning",
        "RFC 4035 section 2.4",
        "{server} has {own} for {zone}, where another server of the parent has {other}; "
        "unless the DS has only just changed, the parent's operator must bring its servers in step.",
    ),
    ("parents-disagree", "stale-ds"): Entry(
        "error",
        "RFC 4035 section 2.4",
        "{server} has {own} for {zone}, which matches no key, where another server of the parent has {other}; "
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
