"""Sphinx's settings, for `make docs`."""

project = html_title = "SimSelect"
author = "The SimSelect developers"
html_show_copyright = False
html_theme = "furo"
html_static_path = html_css_files = ["site.css"]

# The second puts a copy of MathJax and its fonts into the site, so that the formulas need no network.
extensions = ["myst_parser", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False  # so that "$1 or $2" stays money
myst_heading_anchors = 3
