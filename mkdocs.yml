# Build with `mkdocs build --strict`, or read with `mkdocs serve`, which also gives the search. Neither needs a network.
site_name: jaxwwtp
site_description: A differentiable wastewater-treatment plant in JAX
use_directory_urls: false  # so that site/index.html opens from the disk

nav:
  - Start: index.md
  - Learn:
      - tutorial.md
      - Notebooks:
          - project/notebooks/README.md
          - Gradients: project/notebooks/1-simulate.ipynb.md
          - A batch: project/notebooks/2-sweep.ipynb.md
          - MPC with prices: project/notebooks/3-mpc.ipynb.md
          - Calibration: project/notebooks/4-calibration.ipynb.md
          - A neural policy: project/notebooks/5-policy.ipynb.md
      - glossary.md
  - Guides:
      - guides/batch-sweeps.md
      - guides/mpc-experiments.md
      - guides/parameter-estimation.md
      - guides/own-plant.md
  - The plant:
      - model.md
      - equations.md
      - plants.md
      - flowsheets.md
      - bsm2.md
      - nitrous-oxide.md
      - influent.md
  - Control:
      - control.md
      - twin.md
      - learning.md
      - trials.md
      - published.md
  - Studies:
      - scenarios.md
      - sweeps.md
      - batches.md
      - calibration.md
      - backtest.md
      - files.md
      - performance.md
  - Reference:  # docs/hooks/reference.py adds the commands and the packages
      - api.md
  - Development:
      - architecture.md
      - project/CONTRIBUTING.md

not_in_nav: /project/
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/hooks/mathml.py
  - docs/hooks/project_files.py
  - docs/hooks/reference.py
watch: [jaxwwtp, notebooks]

theme:
  name: material
  font: false  # the theme would fetch its fonts from the web
  palette:
    primary: blue grey
  icon:
    logo: material/water
  features: [navigation.tabs, navigation.indexes, navigation.footer, content.code.copy]
extra_css: [site.css]

markdown_extensions:
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
              warn_unknown_params: false  # a class lists its fields as arguments
            docstring_section_style: list
            filters: ["!^_", "!^model_config$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
