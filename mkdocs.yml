# `make docs` builds the manual into site/. Neither the build nor the pages use the network.
site_name: codwell
strict: true
use_directory_urls: false  # so that the pages work when they are opened as files
exclude_docs: hooks/
hooks: [docs/hooks/reference.py]
plugins: []  # MkDocs' search does not work in pages that are opened as files
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from the network
extra_css: [manual.css]
markdown_extensions: [attr_list]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start here: index.md
  - Glossary: glossary.md
  - For householders:
      - own-home.md
      - data.md
      - fetching.md
      - tariffs.md
      - pv.md
      - devices.md
      - fitting.md
      - report.md
      - sweeps.md
      - planning.md
  - For RL researchers:
      - environment.md
      - learning.md
      - wrong-model.md
      - outside-plants.md
      - model.md
      - synthetic-data.md
  - For cluster users:
      - study-file.md
      - clusters.md
      - performance.md
  - For contributors:
      - extending.md
      - architecture.md
      - method.md
      - solver.md
      - paper.md
  - Reference:
      - keys.md
      - reference.md
      - changes.md
