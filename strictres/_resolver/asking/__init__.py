"""Put one question to the servers of one zone.

plan        whom to ask next, how, and when to wake; no I/O and no clock; with `roster`, `retries` and `faults`
race        its driver: sends, waits, and tells the plan what happened; with `query` and `searches`
probe       one server in one exact way, for audits
attempts    what all of these pass to each other
"""
