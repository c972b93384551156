"""The search for a starting state that agrees with the data."""

from bugs_graph.repair.search import ABSURD, Repair

__all__ = ["ABSURD", "Repair"]
