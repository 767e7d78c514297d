name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

env:
  # The oldest version that Cargo.toml promises. A fixed one also keeps clippy's lints fixed.
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          # The public API is compared with that of an earlier commit.
          fetch-depth: 0
      - name: Install the tools
        run: |
          rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component rustfmt,clippy
          sudo apt-get update -qq
          sudo apt-get install -y -qq parallel python3-venv
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cargo/registry
            target/debug
            target/release
          key: ${{ runner.os }}-${{ env.RUSTUP_TOOLCHAIN }}-${{ hashFiles('Cargo.lock') }}
      - run: .ci/run
