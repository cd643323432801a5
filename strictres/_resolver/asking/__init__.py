"""Put one question to the servers of one zone.

zone         sends the queries, waits, and returns the first good reply
plan         decides whom to ask next and when; it has no I/O and no clock, and neither have the next three
server_list  the zone's addresses, best first
retries      the other ways to ask a server that has failed
faults       what went wrong with each server, and which failure that adds up to
glueless     looks up the addresses of a server that has no glue
uplink       tells a silent zone from a silent network
query        one query on the wire, and the way to ask just one server
attempts     what all of these pass to each other
"""
