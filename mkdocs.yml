# The manual as a site: `mkdocs serve` shows it, and `mkdocs build --strict` checks every link.
site_name: mrfmc
site_description: Monte Carlo for Markov random fields, with honest error bars

# The built pages open straight from the disk, and fetch nothing. Only the search box needs a server.
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]

extra_css: [tables.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Guides:
      - guides/first-run.md
      - guides/reproduce-a-paper.md
      - guides/phase-transition.md
      - guides/segment-an-image.md
      - guides/fit-a-model.md
      - guides/graphs.md
      - guides/check-chains.md
      - guides/notebook.md
      - guides/cluster.md
  - Reference:
      - reference/configs.md
      - reference/tasks.md
      - reference/models.md
      - reference/samplers.md
      - reference/observables.md
      - reference/estimators.md
      - reference/fit.md
      - reference/limits.md
      - reference/files.md
      - reference/arrays.md
      - reference/graphs.md
      - reference/chains.md
      - reference/commands.md
      - reference/results.md
      - reference/long-runs.md
      - reference/python.md
      - reference/python-objects.md
      - glossary.md
  - Methods:
      - methods/estimators.md
      - methods/samplers.md
      - methods/errors.md
      - methods/autocorrelation.md
      - methods/critical-points.md
      - methods/partition-functions.md
      - methods/bounds.md
      - methods/fitting.md
      - methods/exact-values.md
      - methods/kernels.md
      - methods/reproductions.md
      - methods/sources.md
  - Benchmarks: benchmarks.md
  - Architecture: architecture.md
