"""Choosing by result: a chain tries its samplers in several line-ups, and keeps the one that pays best.

contest    which line-up runs when, and which wins
lineups    how often each step runs in a line-up, and what a sweep then costs
reserves   the joint updates that are built only when they are tried
upgrading  when the winner's tapes give way to machine code
mixing     how slow a chain is, judged from a trace
"""
