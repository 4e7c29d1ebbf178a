#!/bin/sh
# Installs the package in both of the ways that users do, and runs its main job with each.
set -eu
package=$(realpath "$(dirname "$0")/..")
project=$(realpath "$package/../..")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# The two builds share their dependencies.
export CARGO_TARGET_DIR="$project/target"

run_main_job() (
    cd "$(mktemp -dp "$scratch")"
    python3 -m venv environment
    environment/bin/pip install --quiet --no-compile "$1"
    environment/bin/python "$package/tests/main_job.py"
)
(cd "$package" && maturin build --quiet --release --out "$scratch")
run_main_job "$scratch"/earmark-*-abi3-*.whl
run_main_job "git+file://$project#subdirectory=bindings/python"
