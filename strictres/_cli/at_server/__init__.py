"""`strictres @SERVER`. `asking` is the command, and `listing` is its form with -f.

`query` turns dig's options into a query, and `reply` is the output.
"""
