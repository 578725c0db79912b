"""Sphinx's settings for the manual."""

import pseudoscore

project, release = "pseudoscore", pseudoscore.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]

myst_heading_anchors = 2
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

html_theme = "furo"
html_title = f"pseudoscore {release}"
html_static_path, html_css_files = ["tables.css"], ["tables.css"]
html_show_copyright = False
add_module_names = False
