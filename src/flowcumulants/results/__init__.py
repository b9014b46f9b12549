"""Flow, with errors: as rows, histograms, files, tables and plots."""

from .results import Results

__all__ = ["Results"]
