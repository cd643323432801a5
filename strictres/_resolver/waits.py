"""Every wait of a resolution, in seconds. A stub gives up after 5, and should hear why before that.

The waits for one server grow from its round trip: see `_memory/servers.py`. Lifetimes are in `_protocol/limits.py`.
"""

from typing import Final

# A race.
ZONE: Final = 3.2  # then a zone whose servers are all silent has failed
ALL_ASKED_WITHIN: Final = 2.0  # however many addresses there are
LATECOMER: Final = 0.7  # for an address that is first asked near the deadline
SEARCH: Final = 0.4  # for the look-up of one server, before the next is started
BETTER_REPLY: Final = 0.5  # with a second-hand one in hand
KNOWN_TO_BE_SILENT: Final = 0.5  # once another server has replied; long enough for one retry
RETRIES: Final = (0.35, 0.55, 0.6)  # before each; all fit in the time for a zone
SOONEST_RETRY: Final = 0.1  # where the server's round trip is known
LEAST_FOR_TCP: Final = 1.1  # a lost SYN is sent again after one second
TO_NAME_A_FORWARDER: Final = 0.1  # its silence must be told before the question's own time is up

# What a wait says about a server.
OVERDUE: Final = 1.0  # no honest round trip is that long
SILENT: Final = 2.5
LATELY: Final = ZONE + 2  # one that has replied within this is up, and drops only some questions

# Waiting for another question's query.
ANOTHER_NAME: Final = 1.0  # its failure may not hold for this one, which then needs time for a race of its own
ANOTHER_TYPE: Final = 0.3  # a server may drop just that type

# After something has gone wrong.
GLUE_RECOVERY: Final = 3.5
GLUE_BY_NAME: Final = 1.0
PAST_A_BROKEN_ZONE: Final = 0.5  # a silent one has taken most of a stub's patience by then
SECOND_LOOK_ENDS: Final = 4.6  # counted from the question
LEAST_SECOND_LOOK: Final = 1.0
WITNESS: Final = 0.5  # the server has only just replied
HURRY_AFTER: Final = 1.5  # then reverse names are no longer minimised

# An audit's probe, after each try over UDP. A lost packet is not a fault.
PROBES: Final = (0.5, 1.0, 1.5)
