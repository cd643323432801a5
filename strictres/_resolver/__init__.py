"""The walk from the root to an answer, as plain async functions. Read `walk` first.

engine      one question from start to end: its time limit, priming, the outcome
walk        aliases, then the descent from zone to zone; with `known`, `minimiser` and `validation`
step        one zone's part in that descent, merged with identical ones in `flights`
referrals   accepting a referral, and recovering glue that it lacks
race        one question to one zone's servers; with `retries` and `faults`
roster      which address to ask next, and looking up servers that have no glue
query       one query to one server
"""
