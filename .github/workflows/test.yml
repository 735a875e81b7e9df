name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  # Lint, types and tests, with every extra and peer.
  everything:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/run

  # Not every peer has wheels for every system.
  systems:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.13", extras: "test" }
          - { os: macos-latest, python: "3.11", extras: "test" }
          - { os: macos-latest, python: "3.13", extras: "test,tables,zarr,dask,plot" }
          - { os: windows-latest, python: "3.11", extras: "test" }
          - { os: windows-latest, python: "3.13", extras: "test,tables,zarr,dask,plot" }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install -e ".[${{ matrix.extras }}]" pytest-xdist
      - run: python -m pytest --numprocesses=auto --dist=worksteal

  lowest-versions:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python .ci/lowest.py > "$RUNNER_TEMP/lowest.txt"
      - run: python -m pip install -r "$RUNNER_TEMP/lowest.txt" -e . pytest-xdist
      - run: python -m pytest --numprocesses=auto --dist=worksteal

  install:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python .ci/install.py
