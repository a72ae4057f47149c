"""The manual as a site: `make docs`."""

project = "pdcoo"
copyright = "The pdcoo developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme = "furo"
html_title = "pdcoo"
myst_heading_anchors = 3

autodoc_default_options = {"members": True, "show-inheritance": True}
autodoc_inherit_docstrings = False  # a part's methods are described once, in its role
autodoc_member_order = "bysource"
autodoc_mock_imports = ["cvxpy", "linopy", "pulp", "pyomo", "qpsolvers"]
autodoc_typehints = "none"
default_role = "code"
numpydoc_attributes_as_param_list = True
numpydoc_class_members_toctree = numpydoc_show_class_members = False
