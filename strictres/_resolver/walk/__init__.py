"""From a question to its answer. Read `descent` first.

descent      aliases, and the way from zone to zone; with `known`, `minimiser` and `least_ttl`
validation   the first reply that is not bogus; with `chain`, which finds the keys
step         one zone's part in that, merged with identical ones; with `siblings`
reuse        answers that are in hand already; with `denials`
second_look  when a zone fails with what is remembered of it
priming      the root's servers;  renewal  what is about to expire
"""
