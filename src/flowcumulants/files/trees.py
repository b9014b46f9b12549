"""Which objects of a ROOT file are trees of events."""

from collections.abc import Mapping

TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")

JOBS_TREE = "flowcumulants_jobs"
"""The tree in which sums keep a record of each job. It holds no events."""

RESULTS_TREE = "flowcumulants_results"
"""Nor does this one, which holds finished results."""


def event_trees(classes: Mapping[str, str]) -> list[str]:
    """Return the paths of the trees of events, given the class of each object in a file."""
    trees = [path for path, kind in classes.items() if kind in TREE_CLASSES]
    return [path for path in trees if path not in (JOBS_TREE, RESULTS_TREE)]
