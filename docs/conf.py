"""Sphinx's settings. `make docs` builds the site, from this folder and the docstrings."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import ddpstat

project = "ddpstat"
release = ddpstat.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]

# A name in single backticks becomes a link where there is a page for it.
default_role = "py:obj"
autodoc_typehints = "none"
maximum_signature_line_length = 100
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
myst_heading_anchors = 3

html_theme = "furo"
html_show_copyright = False
html_show_sourcelink = False
