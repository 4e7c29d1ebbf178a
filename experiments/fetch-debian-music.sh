#!/bin/sh
# Unpacks the music and the speech of accuracy.toml into debian/, beside this file.
# It needs Debian 12's package lists, ffmpeg and unzip. It installs nothing, and needs no root.
set -eu
export LC_ALL=C

out="$(cd "$(dirname "$0")" && pwd)/debian"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
mkdir -p "$out/music"

unpack() {
    apt-get download "$1"
    dpkg-deb --extract "$1"_*.deb "$1"
    find "$1" -name '*.pk3' -exec unzip -qo {} -d "$1" \;
}

for package in wesnoth-1.16-music warzone2100-music singularity-music drascula-music; do
    unpack "$package"
    find "$package" -type f \( -name '*.ogg' -o -name '*.opus' \) | sort | while read -r file; do
        mv "$file" "$out/music/${package%%-*}-${file##*/}"
    done
done

# Every spoken prompt of more than 2.5 s, end to end.
unpack asterisk-core-sounds-en-g722
find asterisk-core-sounds-en-g722 -type f -name '*.g722' -size +20000c ! -path '*/silence/*' |
    sort | xargs cat | ffmpeg -v error -y -f g722 -i - "$out/speech.wav"
