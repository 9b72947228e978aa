title: The SU(n) initial value representation
author: the sunivr contributors, after T. F. Viscondi and M. A. M. de Aguiar
copyright: "2026"
exclude_patterns: [".*", "**/.*", _build, build, lib, tests, README.md]

execute:
  execute_notebooks: force  # book/_tools/book_build.py decides when a page is out of date
  timeout: 600
  stderr_output: remove

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

sphinx:
  recursive_update: true
  extra_extensions: [sphinx.ext.autodoc, sphinx.ext.mathjax, sphinx-mathjax-offline]
  local_extensions:
    anchors: book/_tools
    book_build: book/_tools
    glossary: book/_tools
    markdown_docstrings: book/_tools
  config:
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [download.js, figure.js, search.js]
    html_theme_options:
      navbar_persistent: []  # or the theme adds a top bar, only to hold a second search box
    html_context:
      default_mode: auto  # or the theme logs an error on every page
    html_show_copyright: false
    myst_heading_anchors: 3
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_render_markdown_format: myst
    autodoc_member_order: bysource
    autodoc_typehints: none
    autodoc_preserve_defaults: true
    default_role: literal
