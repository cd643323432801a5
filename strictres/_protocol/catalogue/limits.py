"""The bounds that a question can run into."""

from .. import ede
from .entry import Entries, Entry, over_a_limit

ENTRIES: Entries = {
    ("limit-exceeded", "queries"): over_a_limit(
        "More than {limit} queries were needed, the last for {zone}; its owner should simplify the delegations."
    ),
    ("limit-exceeded", "aliases"): over_a_limit(
        "{zone} starts a chain of more than {limit} aliases; its owner must shorten the chain."
    ),
    ("limit-exceeded", "alias-loop"): over_a_limit("The aliases from {zone} form a loop; their owner must end it."),
    ("limit-exceeded", "nested-lookups"): over_a_limit(
        "The servers of {zone} lie more than {limit} look-ups deep; its owner should use a server with glue."
    ),
    ("limit-exceeded", "failed-lookups"): over_a_limit(
        "{limit} look-ups of name servers failed, the last for {zone}; its owner must remove the dead names."
    ),
    ("limit-exceeded", "lookups"): over_a_limit(
        "More than {limit} look-ups were needed, the last for {zone}; its owner should simplify the delegations."
    ),
    ("limit-exceeded", "time"): Entry(
        "error",
        "RFC 1034 section 5.3.3",
        "{zone} was not resolved within {limit:g} s; try again, or raise --timeout.",
        ede.NO_REACHABLE_AUTHORITY,
    ),
    ("limit-exceeded", "validation"): Entry(
        "error",
        "RFC 4035 section 5.4",
        "Validating {zone} needs more than {limit} {work}; "
        "its operator must remove needless keys, signatures and proofs.",
        ede.BOGUS,
    ),
}
