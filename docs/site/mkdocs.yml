# Built by `make docs`. A page has the same path in the site as in the repository, so links work in both.
site_name: libdisruptor
site_description: A ring buffer in shared memory for C, C++, Python and Rust
docs_dir: pages
use_directory_urls: false
hooks: [repository_pages.py]

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: README.md
  - Getting started:
      - Installing: docs/install.md
      - docs/systems.md
      - docs/concepts.md
      - docs/recipes.md
      - "Tutorial: an exchange": examples/exchange/README.md
      - Coming from LMAX: docs/lmax.md
  - Guides:
      - docs/c.md
      - docs/cpp.md
      - docs/python.md
      - docs/queue.md
      - docs/rust.md
      - Features by language: docs/features.md
      - docs/payloads.md
      - docs/types.md
      - docs/lifetimes.md
      - docs/command.md
      - docs/journal.md
      - docs/recovery.md
      - docs/bridge.md
  - In production:
      - Choosing options: docs/choosing.md
      - docs/realtime.md
      - docs/guarantees.md
      - docs/deployment.md
      - docs/performance.md
      - docs/limits.md
  - API reference:
      - C: reference/c/index.html
      - C++: reference/cpp/index.html
      - Python: reference/python.md
      - Rust: reference/rust/disruptor_core/index.html
  - For contributors:
      - CONTRIBUTING.md
      - docs/architecture.md
      - docs/protocols.md
      - docs/format.md
      - docs/verification.md
      - bench/README.md

theme:
  name: material
  font: false # The theme would load its fonts from another host.
  icon:
    logo: material/rotate-right
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
      accent: deep orange
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
      accent: deep orange
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 4
      # The same anchors as GitHub makes.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search:
      # Splitting at underscores and dots lets "next_batch" find "disruptor_next_batch".
      separator: '[\s\-_.,:()]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [../../python]
          options:
            allow_inspection: false
            extensions: [native_docstrings.py]
            filters: ["!^_"]
            group_by_category: false
            heading_level: 3
            members_order: source
            show_root_full_path: false
            show_root_heading: true
            separate_signature: true
            show_if_no_docstring: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
