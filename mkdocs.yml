site_name: catrisk
site_description: Nightly valuation and tail risk for a catastrophe fund
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight:
      use_pygments: true
      noclasses: true
  - toc:
      toc_depth: 2
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - How-to guides:
      - how-to/load-vendor-tables.md
      - how-to/handle-a-storm.md
      - how-to/close-a-month.md
      - how-to/try-a-new-deal.md
      - how-to/price-a-catastrophe-put.md
      - how-to/query-results.md
      - how-to/deploy-and-upgrade.md
      - how-to/use-a-remote-service.md
  - Reference:
      - reference/books.md
      - reference/book-keys.md
      - reference/input-files.md
      - reference/instruments.md
      - reference/models.md
      - reference/pricing.md
      - reference/requests.md
      - reference/calibration.md
      - reference/risk.md
      - reference/history.md
      - reference/figures.md
      - reference/dashboard.md
      - reference/commands.md
      - reference/python.md
      - reference/http-api.md
      - reference/operations.md
      - reference/upgrading.md
  - Explanation:
      - explanation/valuation.md
      - explanation/tail-risk.md
      - explanation/numerics.md
      - explanation/validation.md
      - The papers:
          - explanation/papers/smile-and-returns.md
          - explanation/papers/double-trigger-put.md
          - explanation/papers/markov-modulated-put.md
          - explanation/papers/index-reestimation.md
          - explanation/papers/gumbel-index.md
      - explanation/performance.md
      - architecture.md
  - glossary.md
