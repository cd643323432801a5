"""The engine of `resolve -f` and `check -f`: one job over a list, in this process, in several, or on a cluster.

A job turns each entry of the list into a row. Many entries are in progress at once, but their rows are written in the
order of the list. So a count of entries is enough to say how far a survey has come, and where it must resume.

Nothing here knows of a terminal. The caller passes in a `Console` to print to, and tells the job which exit status each
result deserves. A survey only keeps the highest.

run        the survey from start to end; read it first
job        what is done for each entry, in a form that can be sent to a worker; `resolving` and `checking` are the two
entries    reads the list
in_order   works on many entries at once, and hands on the results in order
outages    waits while this host's network is down
batches    cuts the list into batches for the workers
worker     works through a batch, and keeps its cache for the next
pool       workers that are processes on this machine; `cluster` has those of Dask
output     where the rows go, and the state that --resume needs
console    what a survey needs from its caller to show anything
"""
