name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: bash .ci/run

  reproduce:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        paper: [green1992, greenwood1996, greenwood1999, moller2007, potamianos1996]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install .
      - run: mrfmc table ${{ matrix.paper }} --check --out reproduced
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: ${{ matrix.paper }}
          path: reproduced
