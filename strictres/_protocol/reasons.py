"""The words in which events say why something was done."""

from typing import Literal

# Why a query was sent.
Reason = Literal[
    "first",
    "retry",
    "truncated",
    "malformed",
    "no-edns",
    "full-name",
    "probe",
    "missing-glue",
    "sibling-glue",
    "recursion",
]

# What spared a query, or stood in its way.
CacheUse = Literal[
    "answer", "delegation", "failure", "local", "in-flight", "stale", "doubted", "same-reply", "range", "dname"
]
