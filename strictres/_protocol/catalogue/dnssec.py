"""Why validation failed, or could not be done."""

from .. import ede
from .entry import Entries, Entry

_RESIGN = "the operator of {zone} must sign the zone again"


def _bogus(extended_error: int, section: str, message: str) -> Entry:
    return Entry("error", f"RFC 4035 section {section}", message + "{hint}.", extended_error)


ENTRIES: Entries = {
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
        "its operator must sign the zone on every server, or have the DS removed",
    ),
    ("dnssec-bogus", "denial-missing"): _bogus(
        ede.NSEC_MISSING,
        "5.4",
        f"{{zone}} is signed (key {{tag}}), but no NSEC or NSEC3 proof backs its reply for {{records}}; {_RESIGN}",
    ),
    ("dnssec-bogus", "undelegated"): _bogus(
        ede.BOGUS,
        "5.2",
        "{zone} is signed, and has no delegation that would vouch for the data in {child}; its operator must add one",
    ),
    ("nsec3-iterations", "too-many"): Entry(
        "warning",
        "RFC 9276 section 3.2",
        "{zone} uses {count} NSEC3 iterations, over {limit}, so its denials count as insecure; "
        "its operator should sign it with 0.",
        ede.NSEC3_ITERATIONS,
    ),
}
