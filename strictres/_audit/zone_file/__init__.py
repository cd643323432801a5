"""`check-zone`: every delegation in a parent's zone file, with no network.

delegations  judges each;  index  what is kept of the file, with the `spool` on disk;  own_names  the parent's own data
"""
