"""The detector: its maps of hits, and whether its acceptance is what the correction takes it to be."""

from .observable import Detector

__all__ = ["Detector"]
