"""Files and arrays as chunks of events.

`formats.py` lists the formats, and `base.py` says what each must give.
"""
