"""`strictres control`: one JSON line each way, over a Unix socket.

messages  what may be asked;  endpoint  the socket file;  relay  getting a request to every worker;  actions  doing it
"""
