#!/bin/sh
# Tests the package, and then installs it in both of the ways that users do.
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

# A wheel uses fewer features than the workspace, so these crates are compiled again. The main job
# is small enough to do without optimising them.
options="--profile dev --target-dir $(dirname "$built")"
for crate in earmark-audio earmark-core earmark-fingerprint rustfft symphonia-core \
    symphonia-bundle-flac symphonia-bundle-mp3 symphonia-codec-aac symphonia-codec-pcm \
    symphonia-codec-vorbis; do
    options="$options --config profile.dev.package.$crate.opt-level=0"
done

run_main_job() (
    cd "$(mktemp -dp "$scratch")"
    python3 -m venv environment
    MATURIN_PEP517_ARGS="$options" environment/bin/pip install --quiet --no-compile "$1"
    environment/bin/python "$package/tests/main_job.py"
)
# shellcheck disable=SC2086 # There are several options.
(cd "$package" && maturin build --quiet $options --out "$scratch")
run_main_job "$scratch"/earmark-*-abi3-*.whl
run_main_job "git+file://$(realpath "$package/../..")#subdirectory=bindings/python"
