"""Runs loops as machine code, which LLVM compiles for the model in hand.

segments  finds the stretches of rows in which leaves need no index
outline   parts a loop into its outline, which alone becomes code, and a table of its numbers and addresses
emission  writes an outline as LLVM IR
loading   compiles, caches and loads it
"""
