"""The walk from the root to an answer. To learn how it works, read the first three, in this order:

iteration           RFC 1034 section 5.3.3, with a worked example: follow aliases, and go down from zone to zone
referrals           RFC 9471: accept a referral, or reject it for missing glue and ask again
recovery            the last resorts, in the order in which they are tried before a question fails

aliases             the chain of aliases, with the local names and block lists that may end it
cached              the answers and delegations that need no query, and storing new answers
qname_minimisation  how much of the name each zone is shown
step                put one question to one zone; `merging` lets all who need the same reply share it
entries             make an answer or a delegation out of a reply
validation          take the first reply that is not bogus; `trust_chain` finds the keys
recheck             where a zone fails, ask its parent whether it has moved
priming             learn the root's servers
"""
