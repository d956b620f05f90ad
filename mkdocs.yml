site_name: dmimo-gym
use_directory_urls: false # so that the pages open from a folder
hooks: [docs/site/hooks.py]
exclude_docs: site/*.py
extra_css: [site/style.css]

theme:
  name: material
  font: false # web fonts would need the network
  features: [content.code.copy, navigation.sections]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., solvers, agents]
          options:
            docstring_options: { warnings: false, returns_multiple_items: false }
            docstring_section_style: list
            extensions: [docs/site/internal.py]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            merge_init_into_class: true

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Getting started:
      - Overview: index.md
      - Tutorial: examples/tutorial.md
      - environment.md
      - turns.md
      - leaderboard.md
      - glossary.md
  - Guides:
      - own-agent.md
      - own-networks.md
      - training.md
      - comparing.md
      - benchmark.md
      - long-runs.md
      - multi-agent-and-offline.md
      - examples/index.md
  - Reference:
      - The tasks:
          - model.md
          - tasks.md
          - downlink.md
          - mobility.md
          - traffic.md
          - reports.md
      - The policies:
          - optimisers.md
          - search.md
          - agents.md
      - The scores:
          - results.md
          - reproduction.md
      - api.md
      - development.md
