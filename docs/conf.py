"""Sphinx's settings for `make docs`. The build fetches nothing, and neither do the pages."""

import sys
from pathlib import Path

import mesp

sys.path.insert(0, str(Path(__file__).parent / "site"))

project = "mesp"
release = mesp.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "myst_parser",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "plain_markdown",
    "reference",
]
nitpicky = True
default_role = "literal"
highlight_language = "none"
smartquotes = False  # they would turn the hyphens of a flag into a dash
myst_heading_anchors = 4

autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "generated/gallery",
    "filename_pattern": ".",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
    "capture_repr": (),
}

html_theme = "pydata_sphinx_theme"
html_title = f"mesp {release}"
html_static_path = ["site/style.css"]
html_css_files = ["style.css"]
html_copy_source = html_show_copyright = html_use_index = False
html_sidebars = {"index": []}
html_theme_options = {"navbar_align": "left", "secondary_sidebar_items": ["page-toc"], "footer_end": []}
