"""What lies on the user's own side: the network, a forwarder, the clock or a block list."""

from .. import ede
from .entry import Entries, Entry, out_of_reach

ENTRIES: Entries = {
    ("unreachable-server", "no-route"): Entry(
        "error",
        "RFC 2182 section 4",
        "This host has no route to any server of {zone}; check its network and firewall, and -4 or -6{hint}.",
        ede.NETWORK_ERROR,
    ),
    ("unreachable-server", "blocked"): out_of_reach(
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
        ede.NETWORK_ERROR,
    ),
    ("forwarder-failure", "dead"): out_of_reach(
        "error",
        "RFC 8914 section 4.23",
        "The forwarder {server} for {zone} does not answer ({error}); bring it back, or correct --forward.",
    ),
    ("forwarder-failure", "tls"): Entry(
        "error",
        "RFC 8310 section 8.1",
        "The forwarder {server} for {zone} failed the TLS handshake ({error}); check its name, and --tls-ca.",
        ede.NETWORK_ERROR,
    ),
    ("forwarder-failure", "strips-dnssec"): Entry(
        "error",
        "RFC 4035 section 3.2.1",
        "The forwarder {server} for {zone} leaves out DNSSEC records; use another, or --no-dnssec.",
        ede.RRSIGS_MISSING,
    ),
    ("wrong-clock", "root-signatures"): Entry(
        "error",
        "RFC 4035 section 5.3.1",
        "The root's own signatures are valid {dates}, and this host's clock says {now}; "
        "set the clock or, if it is right, ask a server with a current copy of the root.",
        ede.BOGUS,
    ),
    ("blocked", "list"): Entry(
        "info",
        "RFC 8914 section 4.16",
        "{name} is on the block list {list}; --allow-name makes an exception.",
        ede.BLOCKED,
    ),
}
