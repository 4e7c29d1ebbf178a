#!/bin/sh
# Installs the library, and runs C programs with it under valgrind.
# Usage: run.sh WHOLE [SMALL], which are the folders with its two builds. WHOLE also holds the command.
# Without SMALL, the whole library stands in for the one for fingerprints alone.
set -eu
c=$(realpath "$(dirname "$0")/..")
whole=$(realpath "$1")
small=$(realpath "${2:-$1}")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

cbindgen --quiet --config "$c/cbindgen.toml" "$c/src/lib.rs" | diff "$c/include/earmark.h" -

make -sC "$c" install BUILT="$whole" PREFIX="$scratch/whole"
make -sC "$c" install BUILT="$small" PREFIX="$scratch/small"
if [ "$small" != "$whole" ]; then
    bytes=$(stat -c %s small/lib/libearmark.so)
    echo "For fingerprints alone, the library has $bytes bytes."
    [ "$bytes" -lt 1500000 ]
fi

# Usage: compile PREFIX SOURCE PROGRAM [--static]
compile() {
    flags=$(PKG_CONFIG_PATH="$1/lib/pkgconfig" pkg-config --cflags --libs ${4:+"$4"} earmark)
    # shellcheck disable=SC2086 # There are several flags.
    cc -std=c99 -Wall -Wextra -Wpedantic -Werror "$c/$2" -o "$3" $flags -Wl,-rpath,"$scratch/$1/lib"
}
compile whole examples/identify.c identify
compile whole tests/api.c api
compile small examples/fingerprint.c fingerprint
make -sC "$c" install BUILT="$small" PREFIX="$scratch/static"
rm static/lib/libearmark.so
compile static examples/fingerprint.c fingerprint-static --static
check() {
    valgrind --quiet --leak-check=full --error-exitcode=1 "$@"
}

ffmpeg -v error -f lavfi -i anoisesrc=seed=1:color=pink:duration=9:sample_rate=44100 -ac 2 track.wav
ffmpeg -v error -ss 3 -t 5 -i track.wav clip.wav -f s16le clip.raw
"$whole/earmark" add --db db track.wav

check ./identify db <clip.raw >answer
grep 'track.wav at 3.0 s' answer
check ./api db <clip.raw >reference.emfp
"$whole/earmark" add --db other reference.emfp
"$whole/earmark" identify --db other clip.wav | grep 'from C'
check ./fingerprint <clip.raw >query.emfp
./fingerprint-static <clip.raw | cmp - query.emfp
"$whole/earmark" fingerprint --db db --for query --out expected clip.wav
cmp query.emfp expected/clip.wav.emfp
