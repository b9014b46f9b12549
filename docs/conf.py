"""The docs site: sphinx-build --fail-on-warning docs build/site."""

from importlib.util import find_spec

from flowcumulants import __version__

project = "flowcumulants"
author = "the flowcumulants developers"
copyright = author
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"  # docstrings put code in single backticks, as Markdown does
smartquotes = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_mock_imports = [] if find_spec("coffea") else ["coffea"]
html_theme = "furo"
