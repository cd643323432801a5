"""The findings that the resolver makes as it answers a question. The audits make most of them too."""

from ..._protocol import ede
from .entry import Entries, Entry, Severity, error, info, over_a_limit, warning

_RESIGN = "the operator of {zone} must sign the zone again"


def _glue(message: str) -> Entry:
    return error("RFC 9471 section 3.1", message)


def _out_of_reach(severity: Severity, rfc: str, message: str) -> Entry:
    return Entry(severity, rfc, message, ede.NO_REACHABLE_AUTHORITY)


def _bogus(extended_error: int, section: str, message: str) -> Entry:
    return error(f"RFC 4035 section {section}", message + "{hint}.", extended_error)


ENTRIES: Entries = {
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
    ("delegation-cycle", "no-glue"): _out_of_reach(
        "error",
        "RFC 9471 section 2.3",
        "The name servers of {zone} depend on a cycle that no glue breaks ({ring}); "
        "the owner of one of these zones must add a server outside the cycle, or have the parent add glue.",
    ),
    ("sibling-cycle", "sibling-glue"): warning(
        "RFC 9471 section 2.3",
        "{zone} resolves only thanks to sibling glue, which a parent may leave out ({ring}); "
        "its owner should add an in-domain server or one outside the cycle.",
    ),
    ("stale-glue", "differs"): warning(
        "RFC 1034 section 4.2.2",
        "The glue for {name} in the referral to {zone} is {glue}, but its own zone says {actual}; "
        "the owner of {name} must have the parent update the glue.",
    ),
    # One server.
    ("lame-server", "error"): _out_of_reach(
        "warning",
        "RFC 9499 section 7",
        "{server} answered {rcode} for {zone}{meaning}; the owner of {zone} must have it serve the zone, or remove it.",
    ),
    ("lame-server", "not-authoritative"): _out_of_reach(
        "warning",
        "RFC 9499 section 7",
        "{server} is not authoritative for {zone}; the owner of {zone} must have it serve the zone, or remove it.",
    ),
    ("lame-server", "recursive"): _out_of_reach(
        "warning",
        "RFC 9499 section 7",
        "{server} is a resolver, and answers for {zone} only when asked to recurse; "
        "the owner of {zone} must have it serve the zone, or remove it.",
    ),
    ("lame-server", "malformed"): _out_of_reach(
        "warning",
        "RFC 1035 section 4.1",
        "{server} sent a malformed reply for {zone}, which cannot be parsed; "
        "its operator must mend or replace its software.",
    ),
    ("unreachable-server", "late"): _out_of_reach(
        "info",
        "RFC 2182 section 4",
        "{server} had not answered for {zone} when another server did; if that lasts, its operator should check it.",
    ),
    ("unreachable-server", "silent"): _out_of_reach(
        "warning",
        "RFC 2182 section 4",
        "{server} did not answer for {zone} ({error}); the owner of {zone} must bring it back, or remove it.",
    ),
    ("unreachable-server", "no-address"): _out_of_reach(
        "warning",
        "RFC 1034 section 4.2.2",
        "{name_server} of {zone} has no address ({error}); the owner of {zone} must correct or remove it.",
    ),
    ("unreachable-server", "forbidden"): _out_of_reach(
        "warning",
        "RFC 6890 section 2.2",
        "{server}, given as a server of {zone}, is a local or group address and is never queried; "
        "the owner of {zone} must correct it, or --allow-upstream admits it.",
    ),
    ("tcp-failure", "no-reply"): warning(
        "RFC 7766 section 5",
        "{server} did not answer for {zone} over TCP ({error}); its operator must serve TCP on port 53.",
        ede.NETWORK_ERROR,
    ),
    ("tcp-failure", "truncated"): warning(
        "RFC 2181 section 9",
        "{server} set TC over TCP for {zone}, where no larger reply can follow; its operator must mend it.",
        ede.NETWORK_ERROR,
    ),
    ("no-edns", "rejected"): info(
        "RFC 6891 section 7",
        "{server} answers for {zone} only without EDNS; its operator should upgrade it.",
    ),
    ("no-edns", "dropped"): _out_of_reach(
        "warning",
        "RFC 8906 section 3.2.1",
        "{server} drops queries for {zone} that have EDNS, and most resolvers send no others; "
        "its operator must upgrade it, or the firewall before it.",
    ),
    ("no-edns", "signed"): _out_of_reach(
        "error",
        "RFC 4035 section 3",
        "{server} answers for {zone} only without EDNS, so the zone's signatures cannot be had; "
        "its operator must upgrade it or its firewall, or have the DS removed.",
    ),
    ("drops-queries", "some"): _out_of_reach(
        "warning",
        "RFC 8906 section 3.1.2",
        "{server} answers for {zone}, but ignores queries for {questions}; "
        "its operator must make it, and any firewall or load balancer before it, answer all queries.",
    ),
    ("drops-queries", "all"): _out_of_reach(
        "error",
        "RFC 8906 section 3.1.2",
        "The servers of {zone} are up, but ignore queries for {questions}; "
        "their operator must make them, and any firewall or load balancer before them, answer all queries.",
    ),
    ("broken-minimisation", "nxdomain"): info(
        "RFC 8020 section 3.1",
        "{server} says that {name} does not exist, although a name below it does; "
        "the operator of {zone} should have it answer NODATA there.",
    ),
    ("broken-minimisation", "failure"): info(
        "RFC 9156 section 3",
        "The servers of {zone} fail for {name}, although they answer for a name below it; "
        "their operator should have them answer for every name.",
    ),
    ("lame-server", "apex-alias"): warning(
        "RFC 2181 section 10.1",
        "{server} has a CNAME at the apex of {zone}, which hides the zone's other records there, such as MX; "
        "the operator of {zone} must replace it with addresses.",
    ),
    ("lame-server", "false-referral"): warning(
        "RFC 1034 section 4.3.2",
        "{server} answers for {name} without AA and beside NS records that lead nowhere; "
        "the operator of {zone} must have it set AA and leave those records out.",
    ),
    ("ns-mismatch", "only-child"): warning(
        "RFC 1034 section 4.2.2",
        "Every server that the parent lists for {zone} failed, and {server}, which only the zone lists, answered; "
        "the owner of {zone} must have {registrar} update the NS records and their glue.",
    ),
    ("server-is-alias", "cname"): warning(
        "RFC 2181 section 10.3",
        "{name_server} of {zone} is an alias; the owner of {zone} should list the server's own name.",
    ),
    # A whole zone.
    ("unreachable-server", "all"): _out_of_reach(
        "error",
        "RFC 2182 section 4",
        "No server of {zone} could be reached; if other names resolve, the owner of {zone} must bring one back.",
    ),
    ("lame-server", "all"): _out_of_reach(
        "error",
        "RFC 9499 section 7",
        "No server of {zone} is authoritative for it; the owner of {zone} must set one up, or correct the delegation.",
    ),
    ("not-delegated", "same-servers"): error(
        "RFC 1034 section 4.2.2",
        "{server} serves {zone}, but the zone above has no NS records for it; "
        "the operator of {parent} must add them, with a DS if the child is signed.",
    ),
    # The user's own side: the network, a forwarder, the clock or a block list.
    ("unreachable-server", "no-route"): error(
        "RFC 2182 section 4",
        "This host has no route to any server of {zone}; check its network and firewall, and -4 or -6{hint}.",
        ede.NETWORK_ERROR,
    ),
    ("unreachable-server", "blocked"): _out_of_reach(
        "error",
        "RFC 2182 section 4",
        "No root server answered, so the network is down or port 53 is blocked; "
        "check the firewall, or use this host's own resolvers with --forward .=system{hint}.",
    ),
    ("unreachable-server", "offline"): _out_of_reach(
        "error",
        "RFC 2182 section 4",
        "This host's network is down, since servers that had answered before fell silent along with those of {zone}; "
        "check its link and its firewall.",
    ),
    ("local-error", "socket"): error(
        "RFC 1035 section 7.2",
        "This host could not open a socket to ask {zone} ({error}); raise its limits or lower the load.",
    ),
    ("intercepted", "port-53"): error(
        "RFC 9609 section 4.1",
        "{server} answers as a resolver does, which no root server would, so this network intercepts port 53; "
        "use a forwarder over TLS, as in --forward .=tls://ADDRESS#HOSTNAME.",
        ede.NETWORK_ERROR,
    ),
    ("forwarder-failure", "dead"): _out_of_reach(
        "error",
        "RFC 8914 section 4.23",
        "The forwarder {server} for {zone} does not answer ({error}); bring it back, or correct --forward.",
    ),
    ("forwarder-failure", "tls"): error(
        "RFC 8310 section 8.1",
        "The forwarder {server} for {zone} failed the TLS handshake ({error}); check its name, and --tls-ca.",
        ede.NETWORK_ERROR,
    ),
    ("forwarder-failure", "strips-dnssec"): error(
        "RFC 4035 section 3.2.1",
        "The forwarder {server} for {zone} leaves out DNSSEC records; use another, or --no-dnssec.",
        ede.RRSIGS_MISSING,
    ),
    ("forwarder-failure", "error"): _out_of_reach(
        "error",
        "RFC 8914 section 4.23",
        "The forwarder {server} answered {rcode} for {question}, and what lies behind it cannot be seen; "
        "check whether it filters this name or refuses this host, and run `strictres why` without --forward.",
    ),
    ("wrong-clock", "root-signatures"): error(
        "RFC 4035 section 5.3.1",
        "The root's own signatures are valid {dates}, and this host's clock says {now}; "
        "set the clock or, if it is right, ask a server with a current copy of the root.",
        ede.BOGUS,
    ),
    ("blocked", "list"): info(
        "RFC 8914 section 4.16",
        "{name} is on the block list {list}; --allow-name makes an exception.",
        ede.BLOCKED,
    ),
    # DNSSEC.
    ("dnssec-bogus", "expired"): _bogus(
        ede.SIGNATURE_EXPIRED,
        "5.3.1",
        "The signature on {records} by key {tag} of {zone} has expired (valid {dates}); "
        f"if this host's clock is right, {_RESIGN}",
    ),
    ("dnssec-bogus", "not-yet-valid"): _bogus(
        ede.SIGNATURE_NOT_YET_VALID,
        "5.3.1",
        "The signature on {records} by key {tag} of {zone} is not valid yet (valid {dates}); "
        f"if this host's clock is right, {_RESIGN}",
    ),
    ("dnssec-bogus", "bad-signature"): _bogus(
        ede.BOGUS,
        "5.3.3",
        f"The signature on {{records}} by key {{tag}} of {{zone}} does not verify (valid {{dates}}); {_RESIGN}",
    ),
    ("dnssec-bogus", "key-missing"): _bogus(
        ede.DNSKEY_MISSING,
        "5.2",
        "{zone} does not publish key {tag}, which {needed_by} needs (it publishes {published}); {remedy}",
    ),
    ("dnssec-bogus", "signatures-missing"): _bogus(
        ede.RRSIGS_MISSING,
        "5.3",
        "{zone} is signed (key {tag}), but its signature on {records} is missing; "
        "the operator of {zone} must sign the zone on every server, or have the DS removed",
    ),
    ("dnssec-bogus", "denial-missing"): _bogus(
        ede.NSEC_MISSING,
        "5.4",
        f"{{zone}} is signed (key {{tag}}), but no NSEC or NSEC3 proof backs its reply for {{records}}; {_RESIGN}",
    ),
    ("dnssec-bogus", "undelegated"): _bogus(
        ede.BOGUS,
        "5.2",
        "{zone} is signed, and its signed records have no delegation of {child}; "
        "the operator of {zone} must add NS records for that name if there are none, and sign the zone again",
    ),
    ("dnssec-bogus", "added-after-signing"): _bogus(
        ede.BOGUS,
        "5.4",
        "{zone} is signed, but its signed records deny {name}, which its servers have; "
        "the operator of {zone} must sign the zone again",
    ),
    ("dnssec-bogus", "ds-mismatch"): _bogus(
        ede.DNSKEY_MISSING,
        "5.2",
        "The DS of {zone} has the tag of its key {tag}, but its {field} does not match that key; "
        "the owner of {zone} must have {registrar} correct the DS",
    ),
    ("dnssec-bogus", "ds-of-wrong-key"): _bogus(
        ede.RRSIGS_MISSING,
        "5.2",
        "The DS of {zone} is for key {tag}{role}, which does not sign the zone's key set; "
        "the owner of {zone} must have {registrar} replace it with the DS of key {signers}, which does",
    ),
    ("dnssec-bogus", "forwarded"): _bogus(
        ede.RRSIGS_MISSING,
        "5.3",
        "The forwarder {server} gave an unsigned reply for {records}, although {zone} is signed; "
        "check whether the forwarder filters this name, and run `strictres why` without --forward to test the zone",
    ),
    ("sloppy-dnssec", "early-signature"): warning(
        "RFC 4035 section 5.3.1",
        "Signatures by key {tag} of {zone} start more than a minute from now, and some resolvers reject them; "
        "if this host's clock is right, the operator of {zone} must correct the signer's clock or time zone.",
    ),
    ("sloppy-dnssec", "wrong-rcode"): warning(
        "RFC 4035 section 5.4",
        "A server of {zone} says {said} for {records}, which its own signed proof contradicts; "
        "the operator of {zone} must mend the server, since some resolvers give SERVFAIL for this.",
    ),
    ("nsec3-iterations", "too-many"): warning(
        "RFC 9276 section 3.2",
        "{zone} uses {count} NSEC3 iterations, over {limit}, so its denials count as insecure; "
        "its operator should sign it with 0.",
        ede.NSEC3_ITERATIONS,
    ),
    # The limits on the work for one question.
    ("limit-exceeded", "queries"): over_a_limit(
        "More than {limit} queries were needed, the last for {zone}; its owner should simplify the delegations."
    ),
    ("limit-exceeded", "aliases"): over_a_limit(
        "{name} starts a chain of more than {limit} aliases; the owner of {zone} must shorten the chain."
    ),
    ("limit-exceeded", "alias-loop"): over_a_limit(
        "The aliases from {name} form a loop; the owner of {zone} must end it."
    ),
    ("limit-exceeded", "nested-lookups"): over_a_limit(
        "The servers of {zone} lie more than {limit} look-ups deep; its owner should use a server with glue."
    ),
    ("limit-exceeded", "failed-lookups"): over_a_limit(
        "{limit} look-ups of name servers failed, the last for {zone}; its owner must remove the dead names."
    ),
    ("limit-exceeded", "lookups"): over_a_limit(
        "More than {limit} look-ups were needed, the last for {zone}; its owner should simplify the delegations."
    ),
    ("limit-exceeded", "time"): error(
        "RFC 1034 section 5.3.3",
        "{zone} was not resolved within {limit:g} s; try again, or raise --timeout.",
        ede.NO_REACHABLE_AUTHORITY,
    ),
    ("limit-exceeded", "validation"): error(
        "RFC 4035 section 5.4",
        "Validating {zone} needs more than {limit} {work}; "
        "its operator must remove needless keys, signatures and proofs.",
        ede.BOGUS,
    ),
}
