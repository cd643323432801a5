"""The words in which events say why something was done."""

from typing import Literal

# Why a query was sent.
Reason = Literal[
    "first",
    "retry",
    "truncated",
    "malformed",
    "no-edns",
    "cookie",
    "full-name",
    "probe",
    "missing-glue",
    "sibling-glue",
    "child-zone",
    "recursion",
    "uplink",
]

# Why a query has no reply, or none so far.
NoReplyReason = Literal["late", "timeout", "abandoned", "no-route", "error", "stray"]

# What spared a query, or stood in its way.
CacheUse = Literal[
    "answer", "delegation", "failure", "local", "in-flight", "stale", "doubted", "same-reply", "range", "dname"
]

# Why a record of a reply was not kept.
DropReason = Literal[
    "malformed",
    "out-of-bailiwick",
    "not-a-server",  # an address in a referral, for a name that is not in the NS set
    "child-ns",  # delegations come from the parent
    "alias-target",  # it is asked for where it lives
    "not-needed",
]
