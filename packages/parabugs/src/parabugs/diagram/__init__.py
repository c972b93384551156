"""The model as a directed graph with plates, drawn from its syntax tree."""

from parabugs.diagram.drawing import diagram_html

__all__ = ["diagram_html"]
