"""The lists of names that `-f` takes: plain ones, and CSV as spreadsheets save it.

reader  one question after another;  head  the first lines, which decide the form
form    whether it is a table;  table  which columns count;  rows, cells  what they hold
"""
