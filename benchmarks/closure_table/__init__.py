"""The closure table: every function and method (`rows`) under every hardship (`columns`).

`truth` has what the events' true flow implies, `settings` the configs, and `judging` the verdicts.
docs/validation.md describes the method, and `python benchmarks/table.py` runs it.
"""
