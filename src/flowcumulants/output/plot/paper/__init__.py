"""The figures of [figures]: what they show, how they are drawn, and where their words go."""

from .drawing import paper_figures

__all__ = ["paper_figures"]
