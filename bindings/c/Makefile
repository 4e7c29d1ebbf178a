# make && sudo make install       the whole library
# make FEATURES= && ...           for fingerprints alone
# `install` takes what the last `make` built, so it needs no Rust.

FEATURES = catalogue
PREFIX = /usr/local
LIBDIR = $(PREFIX)/lib
INCLUDEDIR = $(PREFIX)/include
CARGO_TARGET_DIR ?= ../../target
BUILT = $(CARGO_TARGET_DIR)/c-library
VERSION = $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../../Cargo.toml)

.PHONY: all install header

all:
	cargo build --locked --profile c-library --no-default-features --features "$(FEATURES)" \
	    --target-dir "$(CARGO_TARGET_DIR)"

install:
	install -d "$(DESTDIR)$(LIBDIR)/pkgconfig" "$(DESTDIR)$(INCLUDEDIR)"
	install -m 644 include/earmark.h "$(DESTDIR)$(INCLUDEDIR)"
	install -m 644 "$(BUILT)/libearmark.a" "$(DESTDIR)$(LIBDIR)"
	install "$(BUILT)/libearmark.so" "$(DESTDIR)$(LIBDIR)"
	sed 's|@LIBDIR@|$(LIBDIR)|; s|@INCLUDEDIR@|$(INCLUDEDIR)|; s|@VERSION@|$(VERSION)|' \
	    earmark.pc.in >"$(DESTDIR)$(LIBDIR)/pkgconfig/earmark.pc"

header:
	cbindgen --quiet --config cbindgen.toml --output include/earmark.h src/lib.rs
