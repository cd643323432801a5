"""The bounds on the work of one question, and on what it leaves behind. Its waits are in `_resolver/waits.py`."""

from typing import Final

# One question, with all its retries, aliases, server look-ups and validation.
QUERIES: Final = 128
QUERIES_WITH_SECOND_TRIES: Final = 96  # the rest are kept for servers that have not been asked yet
QUERIES_WITH_ALL_TRIES: Final = 64
ALIASES: Final = 16
NESTED_LOOKUPS: Final = 7
QUERIES_FOR_FAILED_LOOKUPS: Final = 28  # NXNSAttack: a referral full of invented servers must stay cheap
LOOKUPS: Final = 512  # those served from the cache cost no query, so they need a bound of their own
QUESTION_SECONDS: Final = 10.0

# One delegation.
SERVERS: Final = 20  # with IPv4 glue; as many with IPv6 glue, and as many with none
ADDRESSES_PER_SERVER: Final = 8  # of each family
LOOKUPS_AT_ONCE: Final = 5
ADDRESSES_TRIED_EVERY_WAY: Final = 3  # the others get two tries
TRIES_PER_ADDRESS: Final = 8
PARENTS_ASKED: Final = 3  # for a referral with all its glue

# Validation, for one question. KeyTrap (CVE-2023-50387) and CVE-2023-50868 are what these stop.
SERVERS_TRIED_WHEN_BOGUS: Final = 13
RETRIES_WHEN_BOGUS: Final = 3  # after every server has had one try
SIGNATURE_CHECKS: Final = 128
FAILED_SIGNATURE_CHECKS: Final = 16
CHAIN_LINKS: Final = 40
LINKS_FOLLOWED: Final = 512  # in all; each zone below a bogus DS doubles the ways that are tried
SIGNED_BYTES: Final = 1 << 18  # of one record set, with its names uncompressed
KEYS_PER_TAG: Final = 4
RSA_EXPONENT_BITS: Final = 64  # the cost of a check grows with it; keys in use have 33 at most
PROOF_RECORDS: Final = 8  # NSEC or NSEC3 sets in one reply; a proof needs three at most
NSEC3_HASHES: Final = 512
NSEC3_HASHES_FOR_RANGES: Final = 64  # apart from those, so that searching the cache cannot fail a question
NSEC3_ITERATIONS: Final = 50  # above this a zone counts as insecure (RFC 9276 section 3.2)

# Lifetimes, in seconds.
TTL: Final = 86400
NEGATIVE_TTL: Final = 3600
LEAST_CHILD_NS_TTL: Final = 5  # a zone's own NS set may shorten its delegation's life to this, and no further
UNCHECKED_TTL: Final = 60  # for data of a signed zone that was not validated (RFC 4035 section 4.7)
LEAST_INCEPTION_SKEW: Final = 3600  # a signer's clock may be ahead by a tenth of a signature's life, within these
MOST_INCEPTION_SKEW: Final = 86400
UNREPORTED_INCEPTION_SKEW: Final = 60  # beyond it, PowerDNS Recursor rejects the signature
FIRST_FAILURE_TTL: Final = 5  # RFC 9520 section 3.2
LONGEST_FAILURE_TTL: Final = 300
STALE_SECONDS: Final = 86400  # RFC 8767 section 5 suggests one to three days
STALE_TTL: Final = 30  # RFC 8767 section 4

# Message sizes, in bytes.
PLAIN_UDP_SIZE: Final = 512
EDNS_SIZE: Final = 1232  # fits the smallest IPv6 MTU, so nothing is fragmented
TCP_SIZE: Final = 65535
