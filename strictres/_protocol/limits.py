"""Every bound on the work of one question, and on what it leaves behind. Its waits are in `_resolver/waits.py`."""

# One question, with all its retries, aliases, server look-ups and validation.
QUERIES = 128
ALIASES = 16
NESTED_LOOKUPS = 7
FAILED_LOOKUPS = 5  # NXNSAttack: a referral full of invented servers must stay cheap
LOOKUPS = 512  # those served from the cache cost no query, so they need a bound of their own
QUESTION_SECONDS = 10.0

# One delegation.
SERVERS = 20
ADDRESSES_PER_SERVER = 8
PARENTS_ASKED = 3  # for a referral with all its glue

# Validation, for one question. KeyTrap (CVE-2023-50387) and CVE-2023-50868 are what these stop.
SERVERS_TRIED_WHEN_BOGUS = 8
SIGNATURE_CHECKS = 128
FAILED_SIGNATURE_CHECKS = 16
CHAIN_LINKS = 40
SIGNED_BYTES = 1 << 18  # of one record set, with its names uncompressed
KEYS_PER_TAG = 4
RSA_EXPONENT_BITS = 64  # the cost of a check grows with it; keys in use have 33 at most
PROOF_RECORDS = 8  # NSEC or NSEC3 sets in one reply; a proof needs three at most
NSEC3_HASHES = 512
NSEC3_ITERATIONS = 50  # above this a zone counts as insecure (RFC 9276 section 3.2)

# Lifetimes, in seconds.
TTL = 86400
NEGATIVE_TTL = 3600
UNCHECKED_TTL = 60  # for data of a signed zone that was not validated (RFC 4035 section 4.7)
INCEPTION_SKEW = 3600  # how far a signer's clock may be ahead
FIRST_FAILURE_HOLD = 5  # RFC 9520 section 3.2
LONGEST_FAILURE_HOLD = 300
STALE_SECONDS = 86400  # RFC 8767 section 5 suggests one to three days
STALE_TTL = 30  # RFC 8767 section 4

# Message sizes, in bytes.
PLAIN_UDP_SIZE = 512
EDNS_SIZE = 1232  # fits the smallest IPv6 MTU, so nothing is fragmented
TCP_SIZE = 65535
