"""`min_ttl`: keep an answer for longer than its owner asked, where that is safe.

Delegations are left alone, so that a revoked domain dies on time.
"""

from ..._dnssec.signatures import seconds_until, signatures_of
from ..._protocol import limits
from ..._protocol.answers import Answer, Security
from ..._protocol.codes import DNSKEY, DS, RRSIG, SOA
from ..state import Lookup

# Key rollovers are timed by these TTLs (RFC 7583 section 3), and bare signatures expire unseen.
_NEVER_EXTENDED = (DS, DNSKEY, RRSIG)


def extended(lookup: Lookup, answer: Answer) -> Answer:
    """For an answer that has had all the validation that it will get."""
    may_prove_bogus = answer.caveat and answer.security is Security.UNCHECKED  # RFC 4035 section 4.7
    if may_prove_bogus or answer.type in _NEVER_EXTENDED:
        return answer
    ttl = lookup.policy.min_ttl
    if not answer.records:
        if not any(rrset.type == SOA for rrset in answer.authority):
            return answer  # RFC 2308 section 5
        ttl = min(ttl, limits.NEGATIVE_TTL)
    learned_at = int(lookup.resolution.shared.clock.wall() - (lookup.now() - answer.learned)) + 1
    for rrset in answer.records + answer.authority:
        for signature in signatures_of(rrset):  # RFC 4035 section 5.3.3
            ttl = min(ttl, seconds_until(signature.expiration, learned_at))
    return answer._replace(ttl=ttl, expires=answer.learned + ttl) if ttl > answer.ttl else answer
