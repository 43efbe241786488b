site_name: pyomo-rce
theme:
  name: material
  font: false
nav:
  - index.md
  - Tutorials:
      - A first plan, without code: first-plan.md
      - A first model in Python: tutorial.md
  - How-to guides:
      - Read your files: files.md
      - Plan for failures: failures.md
      - Say when to build: periods.md
      - Plan from measured traffic: history.md
      - Hand on a report: reports.md
      - Model a network: networks.md
      - Make any model robust: models.md
      - Use a transformation: transformations.md
      - Use and save a plan: plans.md
      - Simulate: simulation.md
      - Cross-check with PyROS: cross-check.md
      - Come from PyROS or RSOME: migrating.md
      - Textbook examples: examples.md
  - Explanation:
      - The ideas: ideas.md
      - Choose the set, the routing and the method: choosing.md
      - Limits: limits.md
      - Performance: performance.md
      - The thesis's experiments: experiments.md
      - Mathematics: mathematics.md
      - Architecture: architecture.md
  - Reference:
      - Command line: command-line.md
      - Python: reference.md
      - The plan file: plan-file.md
      - Glossary: glossary.md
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
