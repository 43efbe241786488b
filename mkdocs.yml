site_name: pyomo-rce
theme:
  name: material
  font: false
nav:
  - index.md
  - Tutorial: tutorial.md
  - How to:
      - Model a network: networks.md
      - Plan for failures: failures.md
      - Say when to build: periods.md
      - Use the command line: command-line.md
      - Read your files: files.md
      - Plan from measured traffic: history.md
      - Make any model robust: models.md
      - Use and save a plan: plans.md
      - Cross-check with PyROS: cross-check.md
      - Simulate: simulation.md
      - Plot and report: reports.md
      - Come from PyROS or RSOME: migrating.md
      - Examples: examples.md
  - Mathematics: mathematics.md
  - Reference: reference.md
  - Glossary: glossary.md
  - Performance: performance.md
  - The thesis's experiments: experiments.md
  - Limits: limits.md
  - Architecture: architecture.md
markdown_extensions:
  - tables
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            filters: ["!^_"]
