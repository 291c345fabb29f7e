# This workflow has not run yet: so far the project has been tested on Linux only, with .ci/run.
name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    name: Tests, linters and docs on Linux
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: pyvista/setup-headless-display-action@v3
        with:
          qt: true
      - run: .ci/run

  tests:
    name: Tests on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      # A viewer needs a screen and OpenGL.
      - uses: pyvista/setup-headless-display-action@v3
        with:
          qt: true
      - run: python -m pip install --editable ".[all,dev]"
      - run: python -m pytest --numprocesses 2 --dist loadgroup
