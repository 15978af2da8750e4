site_name: assoc_accessor
site_description: Fast measures of association, with p-values and intervals, for pandas, xarray and dask
strict: true
use_directory_urls: false # so the built site also opens from disk
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle:
        icon: material/weather-night
        name: Switch to dark mode
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle:
        icon: material/weather-sunny
        name: Switch to light mode

extra_css:
  - style.css

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true # shared parameters are set into the docstrings at import
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
            extensions:
              - docs/literal_types.py
            heading_level: 3
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Guide:
      - Choosing a measure: choosing.md
      - Tables: tables.md
      - Categories and ratings: categories.md
      - Fields: fields.md
      - Covariates, cycles and trends: covariates.md
      - Weights: weights.md
      - Groups, windows and differences: groups.md
      - Subjects, surveys and ensembles: clustered.md
      - Panels: panels.md
      - dask clusters: clusters.md
      - P-values and intervals: inference.md
      - Gaps, ties and limits: limits.md
      - Plots: plots.md
  - Methods:
      - Pearson, Spearman, Kendall: methods/classic.md
      - Biweight midcorrelation: methods/bicor.md
      - Polychoric correlation: methods/polychoric.md
      - Cramér's V, Theil's U, η: methods/categories.md
      - Λ rank correlation: methods/lambda.md
      - Chatterjee's ξ: methods/xi.md
      - Lancaster correlation: methods/lancaster.md
      - Distance correlation: methods/dcor.md
      - HSIC: methods/hsic.md
      - HHG: methods/hhg.md
      - Canonical correlation: methods/cca.md
      - RV coefficient: methods/rv.md
  - Reference:
      - Which measure takes which option: options.md
      - Performance: performance.md
      - Calibration: calibration.md
      - Calibration for categories: category_calibration.md
      - Studies of time and groups: studies.md
      - Coming from other libraries: migrating.md
      - Upgrading: upgrading.md
      - API: api.md
      - Architecture: architecture.md
