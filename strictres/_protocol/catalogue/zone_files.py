"""What only `check-zone` can see, since it has the parent's whole zone."""

from .entry import Entries, Entry

ENTRIES: Entries = {
    ("undelegated-sibling", "no-domain"): Entry(
        "warning",
        "RFC 9471 section 2.2",
        "{zone} is served by {names}, for which the parent has neither a delegation nor an address; "
        "the owner of {zone} must correct or replace the name, before someone else registers it.",
    ),
    ("orphan-glue", "no-domain"): Entry(
        "info",
        "RFC 9499 section 7",
        "{zone} has an address, but no delegation lies above it; "
        "the parent's operator should remove it, unless it is meant as the parent's own data.",
    ),
    ("orphan-glue", "unused"): Entry(
        "info",
        "RFC 9499 section 7",
        "{zone} has glue that no NS record uses; the parent's operator can remove it.",
    ),
    ("large-referral", "over-512"): Entry(
        "info",
        "RFC 9471 section 3.1",
        "The referral to {zone} takes {size} bytes with its in-domain glue, over 512; "
        "the parent's servers must set TC for clients without EDNS.",
    ),
    ("large-referral", "over-1232"): Entry(
        "warning",
        "RFC 9471 section 3.1",
        "The referral to {zone} takes {size} bytes with its in-domain glue, over 1232, so it needs TCP; "
        "the zone's owner should use fewer or shorter server names.",
    ),
    ("dead-delegation", "no-address"): Entry(
        "error",
        "RFC 1034 section 4.2.2",
        "No server of {zone} has an address ({names}), so it resolves for nobody; "
        "its owner must have the parent list a server that works.",
    ),
    ("dead-delegation", "dead-host-zone"): Entry(
        "error",
        "RFC 1034 section 4.2.2",
        "The servers of {zone} ({names}) depend on {homes}, which cannot be reached, so it resolves for nobody; "
        "its owner must have the parent list a server that works.",
    ),
    ("lenient-only", "partial-glue"): Entry(
        "info",
        "RFC 9471 section 3.1",
        "{zone} lacks glue but has another server that can be reached, so lenient resolvers answer for it and "
        "strict ones do not; its owner must mend the missing glue.",
    ),
    ("lenient-only", "host-zone"): Entry(
        "warning",
        "RFC 9471 section 3.1",
        "The servers of {zone} ({names}) can be found only through a zone that lacks glue, so only lenient resolvers "
        "answer for it; its owner should add a server elsewhere, or have that glue added.",
    ),
}
