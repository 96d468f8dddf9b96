title: Financial volatility with particle filters
author: The volpomp authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, .git, .venv, .nox, lib, tests, docs, dist]

# For `jupyter-book build .`; `volpomp build` runs the chapters itself, through papermill.
# Jupyter Book's own cache sees only the text of cells, so it would miss a change to the library.
execute:
  execute_notebooks: force
  timeout: -1
  raise_on_error: true
  show_tb: true
  stderr_output: warn

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

latex:
  use_jupyterbook_latex: false

sphinx:
  config:
    # In place of Jupyter Book's list, whose sphinx_thebe throws a script error on every page.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx-mathjax-offline
      - sphinx_exercise
      - sphinx_proof
      - sphinxcontrib.bibtex
      - volpomp.publish.extension
    language: en
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_default_style: plain
    bibtex_reference_style: author_year_round
    copybutton_prompt_text: '>>> |\.\.\. '
    copybutton_prompt_is_regexp: true
    # Summaries are fetched, which a browser forbids for a site opened from disk.
    html_show_search_summary: false
    html_use_index: false
    myst_heading_anchors: 3
    napoleon_use_ivar: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_merge_streams: true
    html_context:
      default_mode: auto
    html_theme_options:
      navbar_persistent: []
      home_page_in_toc: true
      search_bar_text: Search the book
      use_fullscreen_button: false
