#!/usr/bin/env bash
# Checks that the oldest Rust that Cargo.toml declares compiles everything that a user builds.
set -euo pipefail
cd "$(dirname "$0")/../.."
version=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' Cargo.toml)

if command -v micromamba > /dev/null; then
  prefix=${XDG_CACHE_HOME:-$HOME/.cache}/tracebot/rust-$version
  [ -x "$prefix/bin/cargo" ] || micromamba create --quiet --yes --prefix "$prefix" --channel conda-forge "rust=$version"
  export PATH=$prefix/bin:$PATH
  # That build looks for its own C toolchain otherwise.
  export CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_LINKER=cc
else
  rustup toolchain install --profile minimal "$version"
  export RUSTUP_TOOLCHAIN=$version
fi
rustc --version | grep -F "rustc $version."
# Nothing is run, so nothing needs optimising.
cargo check --locked --workspace --target-dir target/oldest-rust --config 'profile.dev.package."*".opt-level=0'
