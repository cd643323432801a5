"""The walk from the root to an answer, as plain async functions. Read `walk` first.

engine      one question from start to end: its time limit, priming, the outcome
walk        aliases, the cache, and the descent from zone to zone
referrals   accepting a referral, and recovering glue that it lacks
validation  the bridge to the DNSSEC layer
race        one question to one zone: late servers, retries, TCP, EDNS
roster      which address to ask next, and looking up servers that have no glue
query       one query to one server
"""
