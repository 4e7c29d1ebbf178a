#!/bin/sh
# Builds target/debian/earmark_VERSION_ARCH.deb. It needs Rust and dpkg-dev, and no root.
# With an argument, it packs that program in place of building one.
set -eu
umask 022

program=${1:+$(realpath "$1")}
cd "$(dirname "$0")/.."
if [ -z "$program" ]; then
    cargo build --release --locked
    program="$(realpath "${CARGO_TARGET_DIR:-target}/release/earmark")"
fi
version=$("$program" --version | cut -d ' ' -f 2)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
root="$scratch/root"
share="$root/usr/share"

install -D --strip "$program" "$root/usr/bin/earmark"
"$program" manual --out "$share/man/man1"
gzip -9n "$share"/man/man1/*
completions() {
    "$program" completions "$1" >"$scratch/script"
    install -D -m 644 "$scratch/script" "$share/$2"
}
completions bash bash-completion/completions/earmark
completions zsh zsh/vendor-completions/_earmark
completions fish fish/vendor_completions.d/earmark.fish
install -D -m 644 -t "$root/lib/systemd/system" packaging/*.service
install -D -m 644 -t "$root/etc/earmark" packaging/stations.toml
install -D -m 644 -t "$share/doc/earmark" README.md CHANGELOG.md
cp -r docs "$share/doc/earmark"
cat LICENSE-MIT LICENSE-APACHE >"$share/doc/earmark/copyright"

# dpkg-shlibdeps works only beside a control file.
mkdir "$scratch/debian" "$root/DEBIAN"
: >"$scratch/debian/control"
libraries=$(cd "$scratch" && dpkg-shlibdeps -O "$root/usr/bin/earmark" 2>/dev/null | cut -d = -f 2-)

cat >"$root/DEBIAN/control" <<END
Package: earmark
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: ${DEBFULLNAME:-earmark} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root" | cut -f 1)
Depends: $libraries, adduser, tzdata
Recommends: ffmpeg
Suggests: nats-server, sox
Section: sound
Priority: optional
Description: audio fingerprinting
 Names the recording in a second or two of audio, through noise and changes of
 speed, tempo or pitch. Its services are installed, and not started.
END
echo /etc/earmark/stations.toml >"$root/DEBIAN/conffiles"
install -m 755 packaging/postinst.sh "$root/DEBIAN/postinst"

mkdir -p target/debian
dpkg-deb --root-owner-group --build "$root" target/debian
