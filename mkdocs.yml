site_name: pushasep
site_dir: build/site
use_directory_urls: false
exclude_docs: "*.py\n!examples/*.py"
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]
hooks: [docs/site.py]
validation:
  anchors: warn
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            force_inspection: true
            filters: ["!^_"]
            show_source: false
            show_bases: false
            show_root_heading: true
nav:
  - index.md
  - tutorial.md
  - choosing.md
  - model.md
  - dynamics.md
  - curves.md
  - long-times.md
  - marginals.md
  - lattices.md
  - profiles.md
  - currents.md
  - errors.md
  - bethe.md
  - own-model.md
  - collisions.md
  - collision-formula.md
  - studies.md
  - mpi.md
  - testing.md
  - tables.md
  - verdicts.md
  - bugs.md
  - formats.md
  - performance.md
  - api.md
  - docstrings.md
  - architecture.md
  - rules.md
  - runs.md
  - dense.md
  - sizing.md
  - stationary.md
  - profile-formulas.md
  - current-bounds.md
