# shellcheck shell=sh
# What .ci/run and .ci/release share. They source it from the project's root.

began=$(date +%s)
tools="$PWD/target/ci-tools"
mkdir -p "$tools"
export CARGO_INCREMENTAL=0 CARGO_TERM_PROGRESS_WHEN=never
# Nothing is compiled twice here, and one codegen unit costs less CPU time than several.
export CARGO_PROFILE_DEV_CODEGEN_UNITS=1

step() {
    printf '\n== %s (%s s in)\n' "$1" "$(($(date +%s) - began))"
}

# Installs the Debian packages that are given, and the tools that both scripts need.
install_tools() {
    as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    $as_root apt-get update -q
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends \
        cbindgen ffmpeg libasound2-dev make pkg-config python3-venv valgrind "$@"
    python3 -m venv "$tools/python"
    "$tools/python/bin/pip" install --quiet --no-compile --requirement .ci/requirements.txt
}

use_tools() {
    PATH="$tools/python/bin:$tools/bin:$PATH:/usr/sbin"
}
