"""The walk from the root to an answer.

iteration           RFC 1034 section 5.3.3: follow aliases, and go down from zone to zone. Read it first.
cached              what is known without asking: local names, cached answers, the closest delegation
qname_minimisation  how much of the name each zone is shown
step                ask one zone, together with any other question that needs the same reply
referrals           RFC 9471: accept a referral, or ask again over TCP where its glue is missing
validation          take the first reply that is not bogus; `trust_chain` finds the keys
recheck             where a zone fails, ask its parent whether it has moved
last_resorts        what is tried before a question fails
priming             learn the root's servers
"""
