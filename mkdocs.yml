site_name: lexjax
site_description: Controllers that are safe first, do their task second and earn reward third.
use_directory_urls: false # So that the built site can be read from the disk.
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Start:
      - Which tool: index.md
      - Tutorial: tutorial.md
  - State a problem:
      - Formulas: formulas.md
      - Ranks, costs and budgets: ranks.md
      - Environments: environments.md
      - Gymnasium with no table: gymnasium.md
      - PRISM models: prism.md
      - Logs: logs.md
  - Judge and use a controller:
      - Exact values: exact.md
      - Judging by sampling: assessing.md
      - Asking why: why.md
      - Controllers: controllers.md
      - Exports: exports.md
      - The shield: shield.md
  - Compare learners:
      - Studies: studies.md
      - Long studies and clusters: clusters.md
      - Your own agent: agents.md
      - Your own learner: learners.md
  - Reference:
      - Problem files: problem-files.md
      - The command line: command-line.md
      - Automata: automata.md
      - The Python API: api.md
      - Every name: reference.md
  - Method:
      - The default learner: method.md
      - The paper's learner: episodes.md
      - Results: results.md
      - Architecture: architecture.md

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/hooks.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/hooks.py]
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 90
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
