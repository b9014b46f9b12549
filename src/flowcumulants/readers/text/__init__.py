"""The text formats of models. Each format is a file here, and a line in `formats.FORMATS`."""
