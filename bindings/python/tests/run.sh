#!/bin/sh
# Tests the package without installing it.
# Usage: run.sh BUILT, which is the folder with the workspace's command and libraries.
set -eu
built=$(realpath "$1")
package=$(realpath "$(dirname "$0")/..")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

cp -r "$package/python/earmark" .
cp "$built/libearmark_python.so" earmark/_native.abi3.so
EARMARK_PROGRAM="$built/earmark" python3 -m pytest --quiet -p no:cacheprovider "$package/tests"
python3 -m mypy.stubtest earmark
