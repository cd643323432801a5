"""Recordings, as a transport.

tape       the transport that notes every exchange of a run
recording  the file that holds them, with the question and the settings
playback   the transport that plays each server's part again
inference  what one recorded reply says about a question that was not asked
turns      runs the tasks of a replay in the same order each time
"""
