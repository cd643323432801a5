"""Faults of glue (RFC 9471)."""

from .entry import Entries, Entry, out_of_reach


def _glue(message: str) -> Entry:
    return Entry("error", "RFC 9471 section 3.1", message)


ENTRIES: Entries = {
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
    ("delegation-cycle", "no-glue"): out_of_reach(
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
}
