"""Faults of one server, and of all that a zone has."""

from .. import ede
from .entry import Entries, Entry, out_of_reach

ENTRIES: Entries = {
    # One server.
    ("lame-server", "error"): out_of_reach(
        "warning",
        "RFC 9499 section 7",
        "{server} answered {rcode} for {zone}; the zone's owner must have it serve the zone, or remove it.",
    ),
    ("lame-server", "not-authoritative"): out_of_reach(
        "warning",
        "RFC 9499 section 7",
        "{server} is not authoritative for {zone}; the zone's owner must have it serve the zone, or remove it.",
    ),
    ("lame-server", "recursive"): out_of_reach(
        "warning",
        "RFC 9499 section 7",
        "{server} is a resolver, and answers for {zone} only when asked to recurse; "
        "the zone's owner must have it serve the zone, or remove it.",
    ),
    ("lame-server", "malformed"): out_of_reach(
        "warning",
        "RFC 1035 section 4.1",
        "{server} sent a reply for {zone} that cannot be read; its operator must mend or replace its software.",
    ),
    ("unreachable-server", "late"): out_of_reach(
        "info",
        "RFC 2182 section 4",
        "{server} had not answered for {zone} when another server did; if that lasts, its operator should check it.",
    ),
    ("unreachable-server", "silent"): out_of_reach(
        "warning",
        "RFC 2182 section 4",
        "{server} did not answer for {zone} ({error}); the zone's owner must bring it back, or remove it.",
    ),
    ("unreachable-server", "no-address"): out_of_reach(
        "warning",
        "RFC 1034 section 4.2.2",
        "The name server {name} of {zone} has no address ({error}); the zone's owner must correct or remove it.",
    ),
    ("unreachable-server", "forbidden"): out_of_reach(
        "warning",
        "RFC 6890 section 2.2",
        "{server}, given as a server of {zone}, is a local or group address and is never queried; "
        "the zone's owner must correct it, or --allow-upstream admits it.",
    ),
    ("tcp-failure", "no-reply"): Entry(
        "warning",
        "RFC 7766 section 5",
        "{server} did not answer for {zone} over TCP ({error}); its operator must serve TCP on port 53.",
        ede.NETWORK_ERROR,
    ),
    ("tcp-failure", "truncated"): Entry(
        "warning",
        "RFC 2181 section 9",
        "{server} set TC over TCP for {zone}, where no larger reply can follow; its operator must mend it.",
        ede.NETWORK_ERROR,
    ),
    ("no-edns", "rejected"): Entry(
        "info",
        "RFC 6891 section 7",
        "{server} answers for {zone} only without EDNS; its operator should upgrade it.",
    ),
    ("no-edns", "dropped"): out_of_reach(
        "warning",
        "RFC 8906 section 3.2.1",
        "{server} drops queries for {zone} that have EDNS, and most resolvers send no others; "
        "its operator must upgrade it, or the firewall before it.",
    ),
    ("no-edns", "signed"): out_of_reach(
        "error",
        "RFC 4035 section 3",
        "{server} answers for {zone} only without EDNS, so the zone's signatures cannot be had; "
        "its operator must upgrade it or its firewall, or have the DS removed.",
    ),
    ("drops-queries", "some"): out_of_reach(
        "warning",
        "RFC 8906 section 3.1.2",
        "{server} answers for {zone}, but ignores queries for {questions}; "
        "its operator must make it, and any firewall or load balancer before it, answer all queries.",
    ),
    ("drops-queries", "all"): out_of_reach(
        "error",
        "RFC 8906 section 3.1.2",
        "The servers of {zone} are up, but ignore queries for {questions}; "
        "their operator must make them, and any firewall or load balancer before them, answer all queries.",
    ),
    ("broken-minimisation", "nxdomain"): Entry(
        "info",
        "RFC 8020 section 3.1",
        "{server} says that {name} does not exist, although a name below it does; "
        "the operator of {zone} should have it answer NODATA there.",
    ),
    ("server-is-alias", "cname"): Entry(
        "warning",
        "RFC 2181 section 10.3",
        "The name server {name} of {zone} is an alias; the zone's owner should list the server's own name.",
    ),
    # A whole zone.
    ("unreachable-server", "all"): out_of_reach(
        "error",
        "RFC 2182 section 4",
        "No server of {zone} could be reached; if other names resolve, the zone's owner must bring one back.",
    ),
    ("lame-server", "all"): out_of_reach(
        "error",
        "RFC 9499 section 7",
        "No server of {zone} is authoritative for it; the zone's owner must set one up, or correct the delegation.",
    ),
    ("not-delegated", "same-servers"): Entry(
        "error",
        "RFC 1034 section 4.2.2",
        "{server} serves {zone}, but the zone above has no NS records for it; "
        "the operator of {parent} must add them, with a DS if the child is signed.",
    ),
}
