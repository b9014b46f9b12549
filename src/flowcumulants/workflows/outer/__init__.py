"""Results across classes and data sets, and fits: all that follows once the classes are finished.

1. `reach` says what each outer formula looks at, and refuses what cannot work, before any reading.
2. `values` evaluates it on the jackknife replicas. For a range of classes, `merged` finishes their
   sums again as one, and for a fit, `fits` repeats it on each replica.
3. `sections` makes results of the values, with their variations and systematic errors.

A replica leaves the same subsample out of every class and data set. So an error holds all
correlations, and is right for independent samples too.
"""

from .reach import check_outer
from .sections import finish_all, with_outer

__all__ = ["check_outer", "finish_all", "with_outer"]
