site_name: lifezoo
site_description: Bayesian lifetime analysis whose answers are checked
site_dir: build/site
use_directory_urls: false
strict: true
hooks: [docs/site/hooks.py]
watch: [README.md, CONTRIBUTING.md]

# Paths are those of the repository. See docs/site/hooks.py.
nav:
  - Home: README.md
  - The five papers:
      - Models and priors: docs/models.md
      - Results and errata: docs/errata.md
      - Exponential: notebooks/02_exponential.ipynb
      - Shifted exponential: notebooks/03_shifted_exponential.ipynb
      - Random censoring: notebooks/04_random_censoring.ipynb
      - Ordered rates: notebooks/05_ordered_rates.ipynb
      - Poisson-exponential: notebooks/06_poisson_exponential.ipynb
  - Getting started:
      - docs/guide.md
      - docs/data.md
      - docs/fitting.md
      - docs/notebooks.md
      - docs/glossary.md
  - More models and data:
      - docs/regression.md
      - docs/steps.md
      - docs/degradation.md
      - docs/pooling.md
      - docs/modes.md
      - docs/mixtures.md
      - docs/truncation.md
      - docs/repairs.md
  - Your own models:
      - docs/define.md
      - docs/pymc.md
  - Planning:
      - docs/fleets.md
      - docs/decisions.md
      - docs/systems.md
      - docs/updating.md
      - docs/studies.md
  - Trusting an answer:
      - docs/adequacy.md
      - docs/comparisons.md
      - docs/check.md
      - docs/exact.md
      - docs/verdicts.md
      - docs/limits.md
  - Reference:
      - docs/interface.md
      - docs/api.md
      - docs/performance.md
      - docs/architecture.md
      - CONTRIBUTING.md
not_in_nav: /notebooks/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

plugins:
  - search
  - mkdocs-jupyter:
      include: ["*.ipynb"]
      cache: false
  - mkdocstrings:
      handlers:
        python:
          paths: [typings]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - toc:
      permalink: true
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - {name: mermaid, class: mermaid, format: !!python/name:pymdownx.superfences.fence_code_format ""}

extra_javascript:
  - docs/site/mathjax.js
  - https://unpkg.com/mathjax@3/es5/tex-svg.js
