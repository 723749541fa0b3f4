site_name: pushasep
site_dir: build/site
use_directory_urls: false
exclude_docs: "*.py\n!examples/*.py"
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css, highlight.css]
hooks: [docs/site.py]
validation:
  anchors: warn
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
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
  - Start here:
      - pushasep: index.md
      - tutorial.md
      - model.md
      - choosing.md
      - glossary.md
  - Recipes:
      - recipes/second-class.md
      - recipes/hydrodynamics.md
      - recipes/mixing.md
      - recipes/phase-diagram.md
      - recipes/fluctuations.md
      - recipes/simulator-in-ci.md
      - examples.md
  - Laws and observables:
      - dynamics.md
      - observables.md
      - intervals.md
      - errors.md
      - pictures.md
      - marginals.md
      - curves.md
      - long-times.md
      - series.md
  - The paper's formula:
      - bethe.md
      - validation.md
      - integrability.md
      - generator.md
  - Rings and segments:
      - lattices.md
      - stationary.md
      - profiles.md
      - currents.md
      - spectra.md
  - Other rules:
      - own-model.md
      - collisions.md
      - collision-formula.md
  - Testing your code:
      - testing.md
      - tables.md
      - table-files.md
      - verdicts.md
      - bugs.md
  - Large computations:
      - large-jobs.md
      - studies.md
      - mpi.md
  - Reference:
      - api.md
      - commands.md
      - docstrings.md
      - formats.md
      - performance.md
  - Proofs:
      - proofs/master-equation.md
      - proofs/engines.md
      - proofs/windows.md
      - proofs/observables.md
      - proofs/marginals.md
      - proofs/formula.md
      - proofs/collisions.md
      - proofs/stationary.md
      - proofs/profiles.md
      - proofs/currents.md
      - proofs/ring.md
      - proofs/verdicts.md
  - Inside the code:
      - architecture.md
      - rules.md
      - runs.md
      - dense.md
      - sizing.md
