# This workflow has not been run yet. The recordings are absent there, so the tests that need them skip.
name: test
on: [push, pull_request]

jobs:
  linux:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: sudo .ci/run  # as root it installs the audio servers without asking

  oldest-dependencies:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: sudo scripts/check-oldest

  others:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, macos-15-intel, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: scripts/test
        if: runner.os != 'Windows'
      - run: scripts\test.cmd
        if: runner.os == 'Windows'
        shell: cmd
