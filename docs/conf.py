"""Sphinx's settings, for `make docs`."""

project = html_title = "SimSelect"
author = "The SimSelect developers"
html_show_copyright = False
html_theme = "furo"

extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False  # so that "$1 or $2" stays money
myst_heading_anchors = 3
