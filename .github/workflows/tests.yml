name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

env:
  ORT_DISABLE_TELEMETRY: "1"

jobs:
  checks:
    name: Lint, and the tests on the test host
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: bash .ci/run

  command-line:
    name: The command line on ${{ matrix.system }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
        python: ["3.10", "3.12"]
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install ".[dask,dicom]" nibabel psutil pytest
      - name: Help through a pipe, which on Windows has the system's code page
        run: lesionsuite macc recontour --help | cat
      - name: The demo, under a user name that is not ASCII
        run: |
          mkdir -p "$RUNNER_TEMP/José/Temp"
          export TMPDIR="$RUNNER_TEMP/José/Temp" TEMP="$RUNNER_TEMP/José/Temp" TMP="$RUNNER_TEMP/José/Temp"
          lesionsuite demo -o "$RUNNER_TEMP/José/demo"
      - run: python -m pytest -q Testing/tests/library/cli Testing/tests/library/batch

  application:
    name: Self-tests and the panels' tests in Slicer ${{ matrix.slicer }}
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        slicer: ["5.10", "5.12"]
    steps:
      - uses: actions/checkout@v4
      - name: Install Slicer
        run: |
          sudo apt-get update
          sudo apt-get install -y xvfb libglu1-mesa libpulse-mainloop-glib0 libnss3 libasound2t64 qt5dxcb-plugin libsm6
          mkdir "$RUNNER_TEMP/slicer"
          curl --fail --location "https://download.slicer.org/download?os=linux&stability=release&version=${{ matrix.slicer }}" |
            tar -xz --strip-components 1 -C "$RUNNER_TEMP/slicer"
          echo "SLICER=$RUNNER_TEMP/slicer/Slicer" >> "$GITHUB_ENV"
      - name: Install the packages that Slicer does not bundle
        run: xvfb-run -a ./run slicer install-packages
      - run: xvfb-run -a -s "-screen 0 1600x1000x24" ./run test
