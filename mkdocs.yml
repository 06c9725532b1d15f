site_name: packsorb
site_description: Adsorption columns resolved grain by grain, beside the 1D model
use_directory_urls: false # so that the pages also open from a disk
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: readthedocs
  highlightjs: false # it would come from the network
  navigation_depth: 2
extra_css: [manual.css, highlight.css]
extra_javascript: [search.js]

hooks: [docs/tools/hooks.py]
plugins:
  - search:
      separator: '[\s\-.,:()\[\]="]+'
      min_search_length: 2
markdown_extensions:
  - toc: { permalink: "#" }
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight
  - pymdownx.superfences

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Tutorials:
      - install.md
      - tutorial.md
      - your-column.md
      - gallery.md
      - notebook.md
  - How-to guides:
      - packings.md
      - shapes.md
      - uptake.md
      - heat.md
      - fitting.md
      - sweeps.md
      - accuracy.md
      - convergence.md
      - fast-flow.md
      - running.md
      - cadet.md
      - troubleshooting.md
  - Reference:
      - commands.md
      - case-file.md
      - python.md
      - input-files.md
      - results.md
      - symbols.md
      - performance.md
      - citing.md
  - Theory:
      - model.md
      - averaged-models.md
      - grain-models.md
      - heat-models.md
      - homogenization.md
      - assessment.md
      - methods.md
      - validity.md
      - study.md
      - verification.md
  - Development:
      - code.md
      - writing.md
