"""From a query to its reply. Start at `responder`, which calls the others in this order:

packet_cache   replies kept as bytes, for a UDP query that has been seen before
requests       parses the query
admission      limits the resolutions in flight, and queues the rest
rewrites       changes an answer on its way out: stale TTLs, round robin, the root key sentinel
replies        chooses the records of the reply, and writes it
"""
