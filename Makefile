# Each target installs what it needs. Those that govern processes use sudo if you are not root.
export CARGO_TARGET_DIR := $(CURDIR)/target
export PATH := $(PATH):/usr/sbin:/sbin
export CONFORMANCE_TOOLS := $(CURDIR)/target/tools
export CONFORMANCE_SYSROOT := $(shell rustc --print sysroot)
export CONFORMANCE_CARGO_HOME := $(or $(CARGO_HOME),$(HOME)/.cargo)
export GUEST_SHARES := $(CURDIR):$(CONFORMANCE_SYSROOT)

# Only the cases whose names contain this.
CASES ?=
# Only these parts of the benchmarks.
PARTS ?=
SUITE := $(CURDIR)/target/debug/examples/conformance
ROOT := scripts/as-root.sh
GUEST := $(ROOT) tests/guest/boot.sh
GUESTS := $(ROOT) tests/guest/shards.sh

.NOTPARALLEL:
.PHONY: build deb demo demo-fleet test test-all bench lint unit suite seccomp lsm lsm-sample tpm-device lsm-6.12 seccomp-in-guest odd-hosts service

build:
	@scripts/packages.sh build
	cargo build --release --locked -p bailiff

deb: build
	@scripts/packages.sh deb
	packaging/deb.sh target/release/bailiff target/debian

demo: build
	@$(ROOT) demo/demo.sh target/release/bailiff

demo-fleet: build
	@$(ROOT) demo/fleet.sh target/release/bailiff

test: lint unit seccomp lsm-sample

test-all: export CONFORMANCE_SLOW := slow
test-all: lint unit seccomp lsm tpm-device lsm-6.12 seccomp-in-guest odd-hosts service

bench:
	@scripts/packages.sh bench
	tests/tools/prepare.sh
	tests/tools/peers.sh
	cargo build --release --locked --workspace --bins \
	    $(addprefix --example ,bench collect console_speed decide intent_accuracy scale scan_speed)
	$(ROOT) tests/tools/bench.sh $(PARTS)

.PHONY: screenshot
screenshot: suite
	$(ROOT) tests/browser/scene.sh target/debug/bailiff node tests/browser/screenshot.mjs docs/console.png

lint:
	@scripts/packages.sh test
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	clang -target bpf -fsyntax-only -Wall -Wextra -Werror -idirafter /usr/include/x86_64-linux-gnu ebpf/bailiff.c ebpf/probe.c
	clang -fsyntax-only -Wall -Wextra -Werror tests/tools/floor.c
	shellcheck -x .ci/run packaging/debian/p* tests/service/stand-ins/loop tests/service/stand-ins/claude $$(git ls-files '*.sh')
	tests/tools/lint-plugin.sh
	tests/tools/lint-console.sh

unit:
	@scripts/packages.sh test
	cargo test --locked --workspace --lib --bins --tests

suite:
	@scripts/packages.sh test
	tests/tools/prepare.sh $(CONFORMANCE_SLOW)
	cargo build --locked --workspace --bins --example conformance

seccomp: suite
	CONFORMANCE_BACKEND=seccomp $(ROOT) $(SUITE) $(CASES)

lsm: suite
	CONFORMANCE_BACKEND=lsm $(GUESTS) 6.1 '' $(SUITE) $(CASES)

lsm-sample: suite
	CONFORMANCE_BACKEND=lsm CONFORMANCE_ONE_IN=6 $(GUESTS) 6.1 '' $(SUITE) $(CASES)

tpm-device: suite
	CONFORMANCE_BOOT=tpm CONFORMANCE_BACKEND=lsm $(GUEST) 6.1 tpm=swtpm $(SUITE) identity::the_kernels_device

lsm-6.12: suite
	CONFORMANCE_BACKEND=lsm $(GUESTS) 6.12 '' $(SUITE) $(CASES)

# For the cases that are not safe on a host, and for the broker on the oldest kernel.
seccomp-in-guest: suite
	CONFORMANCE_BACKEND=seccomp CONFORMANCE_SLOW= $(GUESTS) 6.1 '' $(SUITE) $(CASES)

# The package in guests under systemd, with the BPF LSM on and off.
service: suite
	@scripts/packages.sh service
	$(ROOT) tests/service/run.sh target/debug/bailiff

odd-hosts: suite
	CONFORMANCE_BOOT=no-lsm $(GUEST) 6.1 lsm=landlock,yama $(SUITE) hosts::lsm_is_not_active
	CONFORMANCE_BOOT=hybrid CONFORMANCE_BACKEND=lsm $(GUEST) 6.12 cgroups=hybrid $(SUITE) hosts::hybrid
	CONFORMANCE_BOOT=v1 $(GUEST) 6.1 cgroups=v1 $(SUITE) hosts::only_cgroup_v1
	CONFORMANCE_BOOT=lockdown $(GUEST) 6.1 lockdown=confidentiality $(SUITE) hosts::kernel_is_locked_down
