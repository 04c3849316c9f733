name: book

on: [push, pull_request, workflow_dispatch]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "@PYTHON@" # The version that computed the stored outputs.
          cache: pip
      - run: pip install -r requirements.txt
      - run: epiproof verify && jupyter-book build -W .
      - run: pytest --nbval --nbval-current-env book
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  # In the repository's settings, set the source of Pages to GitHub Actions.
  deploy:
    if: github.event_name != 'pull_request' && github.ref_name == github.event.repository.default_branch
    needs: check
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    concurrency: pages
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
