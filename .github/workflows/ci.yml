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

  lowest-versions:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/lowest

  # These have never run. Once one passes, take it off the README's list of what is untried.
  other-systems:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest, ubuntu-24.04-arm]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install ".[cluster,test]"
      - run: pytest
      - run: mrfmc table greenwood1996 --check --quiet --out reproduced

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
