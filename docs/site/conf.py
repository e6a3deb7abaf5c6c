"""Sphinx's settings. tools/build_site.py gathers the pages round this file."""

project = html_title = "carbonlib"
copyright = "The carbonlib contributors"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx-mathjax-offline",
]
html_theme = "furo"
html_static_path = ["static"]
html_js_files = ["sliders.js"]
html_css_files = ["sliders.css"]
html_show_sourcelink = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks hold their outputs
autodoc_typehints = "signature"
autodoc_preserve_defaults = True
python_maximum_signature_line_length = 70
python_use_unqualified_type_names = True
autodoc_member_order = "bysource"
napoleon_use_ivar = True
