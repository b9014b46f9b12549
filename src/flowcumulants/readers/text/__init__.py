"""The text formats of models. Each is a file here, and a line in `readers/formats.py`."""
