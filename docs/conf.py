"""Build with: sphinx-build -W docs docs/_build"""

import sys
from pathlib import Path

import qutip_rqa

sys.path.append(str(Path(__file__).parent / "_extensions"))

project = "qutip-rqa"
release = qutip_rqa.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
extensions += ["sphinx.ext.mathjax", "sphinx-mathjax-offline"]  # equations show without a network
extensions += ["docstrings", "links"]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
nitpicky = True
html_theme = "furo"
html_title = f"qutip-rqa {release}"
html_static_path, html_css_files = ["wide.css"], ["wide.css"]
html_show_copyright = False
default_role = "py:obj"
add_module_names = False
smartquotes = False  # names in quotes must be fit to copy
toc_object_entries_show_parents = "hide"
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_custom_sections = [("Attributes", "params_style")]  # several names may share a line
napoleon_use_param = napoleon_use_rtype = False
nb_execution_mode = "force"
nb_execution_timeout = 300
nb_execution_raise_on_error = True
