"""Sign the benchmark's zones, each with a new key."""

import time

import dns.dnssec
import dns.name
import dns.rdataset
import dns.zone
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from dns.rdatatype import DS, NS, RRSIG, to_text

from tests.support.authorities import SOA

NEGATIVE_TTL = int(SOA.split()[-1])


def signed_text(origin: str, text: str, opt_out: bool = False, use_rsa: bool = False) -> tuple[str, str]:
    """The signed zone and its DS. The default is ECDSA P-256 with NSEC."""
    key = rsa.generate_private_key(65537, 2048) if use_rsa else ec.generate_private_key(ec.SECP256R1())
    dnskey = dns.dnssec.make_dnskey(key.public_key(), 8 if use_rsa else 13, flags=257)
    zone = dns.zone.from_text(SOA + text, origin, relativize=False)
    validity = {"inception": time.time() - 3600, "lifetime": 86400}
    if opt_out:  # dnspython signs whole zones with NSEC only
        zone.replace_rdataset(origin, dns.rdataset.from_rdata(3600, dnskey))
        for name, rdataset in add_nsec3(zone):
            signature = dns.dnssec.sign((name, rdataset), key, zone.origin, dnskey, **validity)
            zone.replace_rdataset(name, dns.rdataset.from_rdata(rdataset.ttl, signature))
    else:
        dns.dnssec.sign_zone(zone, keys=[(key, dnskey)], **validity)
    return zone.to_text(relativize=False), f"{origin} IN DS {dns.dnssec.make_ds(origin, dnskey, 'SHA256')}"


def add_nsec3(zone: dns.zone.Zone) -> list[tuple[dns.name.Name, dns.rdataset.Rdataset]]:
    """Add a chain that leaves out unsigned delegations (RFC 5155, section 6). Returns all that needs a signature."""
    apex = zone.origin
    zone.replace_rdataset(apex, dns.rdataset.from_text("IN", "NSEC3PARAM", 0, "1 0 0 -"))
    cuts = {name for name, _ in zone.iterate_rdatasets(NS)} - {apex}
    to_sign = []
    types: dict[dns.name.Name, list[int]] = {}
    for name, node in zone.items():
        above = [name.split(depth)[1] for depth in range(len(apex), len(name))]
        own = [(name, rdataset) for rdataset in node if name not in cuts or rdataset.rdtype == DS]
        if own and cuts.isdisjoint(above):
            to_sign += own
            types[name] = [RRSIG, *(rdataset.rdtype for rdataset in node)]
            for ancestor in above:  # empty non-terminals are in the chain too
                types.setdefault(ancestor, [])
    chain = sorted((dns.dnssec.nsec3_hash(name, None, 0, 1), present) for name, present in types.items())
    for (digest, present), (following, _) in zip(chain, chain[1:] + chain[:1], strict=True):
        data = f"1 1 0 - {following} {' '.join(map(to_text, present))}"
        link = dns.name.from_text(digest, apex), dns.rdataset.from_text("IN", "NSEC3", NEGATIVE_TTL, data)
        zone.replace_rdataset(*link)
        to_sign.append(link)
    return to_sign
