"""What only `why` and `check` can see, since they ask every server."""

from .entry import Entries, Entry, over_a_limit

ENTRIES: Entries = {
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
    ("limit-exceeded", "slow"): over_a_limit(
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
}
