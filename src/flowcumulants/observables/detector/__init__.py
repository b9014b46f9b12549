"""The detector: its maps of hits, and whether its acceptance is what the correction assumes."""

from .observable import Detector

__all__ = ["Detector"]
