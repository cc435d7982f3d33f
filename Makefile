# The only entry point; `make help` lists the targets.

# FFMPEG is a series such as 9.0. The name of a program, as the environment may hold, is none.
SERIES := $(if $(findstring /,$(FFMPEG)),,$(filter-out ffmpeg,$(FFMPEG)))
OUT    := build$(if $(SERIES),/$(SERIES)$(if $(LEAN),-lean))
TREE   := $(if $(SERIES),$(OUT),build/dropin)/src
STATIC := $(or $(SERIES),9.0)
PREFIX ?= /usr/local
FUZZ_SECONDS ?= 600
TRIALS ?= 1000

export GPL FFMPEG_SRC FFMPEG_TARBALL PREFIX DESTDIR
export PYTHONDONTWRITEBYTECODE = 1

# $(call variant,NAME,GOALS): our modules and tests with other compiler flags.
variant = $(MAKE) -s -f tools/variant.mk -j$$(getconf _NPROCESSORS_ONLN) OUT=$(OUT) TREE=$(TREE) VARIANT=$(1) $(2)

.PHONY: all demo test compare sanitize threads coverage fuzz fate interop upgrade-test bench bench-build \
        windows portable portability lint format install uninstall deb patch apply unapply clean distclean help
MAKEFLAGS += --no-print-directory
.NOTPARALLEL:
.SILENT:

all: ## build the drop-in library and build/bin; with FFMPEG=9.0, a whole FFmpeg in build/9.0/bin
	$(if $(SERIES),tools/build-series.sh $(OUT) $(SERIES) $(if $(LEAN),lean),tools/build-dropin.sh)

demo: all ## write a multitrack HDR file with surround sound, and show it
	tools/demo.sh $(OUT)

test: all ## run the tests; ONLY='pattern' picks some
	tools/packages.sh test
	$(call variant,plain,tests)
	tests/run.sh $(OUT) plain '$(ONLY)'

compare: all ## run TRIALS random jobs beside stock, and fail on an unlisted difference; TRIAL=N repeats one
	tools/packages.sh test
	$(call variant,plain,$(OUT)/variants/plain/calls)
	tests/run_compare.py $(OUT) $(if $(TRIAL),--trial $(TRIAL),--trials $(TRIALS)) $(if $(OTHER_LIB),--library '$(OTHER_LIB)')

sanitize: all ## run the tests under AddressSanitizer and UndefinedBehaviorSanitizer
	tools/packages.sh test
	$(call variant,sanitize,tests)
	tests/run.sh $(OUT) sanitize '$(ONLY)'

threads: all ## run the tests of live streams under ThreadSanitizer
	tools/packages.sh test
	$(call variant,threads,$(OUT)/variants/threads/stream)
	tests/run.sh $(OUT) threads 'live_*.*$(ONLY)' tests/cli

coverage: all ## run the tests and require 95% of the modules' lines
	tools/packages.sh test
	$(call variant,coverage,tests)
	find $(OUT)/variants/coverage -name '*.gcda' -delete
	tests/run.sh $(OUT) coverage ''
	tools/coverage.py $(OUT)/variants/coverage

fuzz: all ## run each fuzzer for FUZZ_SECONDS, or for FUZZ_RUNS inputs from a fixed seed
	tools/packages.sh test
	tools/packages.sh fuzz
	$(call variant,fuzz,fuzzers)
	tests/python.sh tests/fuzz/run.py $(OUT) $(if $(FUZZ_RUNS),--runs $(FUZZ_RUNS),--seconds $(FUZZ_SECONDS)) $(ONLY)

fate: ## run our FATE tests and FFmpeg's own for FLV, in a whole FFmpeg
	$(if $(SERIES),$(MAKE) all && tools/fate.sh $(TREE) $(if $(GEN),GEN=1),\
	    $(MAKE) all && $(MAKE) fate FFMPEG=$$(cat build/dropin/series) LEAN=1)

interop: all ## test against real servers, players and analysers, on loopback
	tools/packages.sh test
	tools/packages.sh interop
	tests/run.sh $(OUT) plain '$(ONLY)' tests/interop

upgrade-test: deb ## as root: install, upgrade FFmpeg, rebuild and remove, in a throwaway Debian root
	tools/packages.sh these debootstrap:debootstrap
	tests/upgrade.sh

portability: ## as root: run the tests under Wine and qemu-user, and on Debian 13; PLATFORMS picks some
	$(MAKE) all FFMPEG=$(STATIC) LEAN=1
	tools/packages.sh test
	ONLY='$(ONLY)' tests/portability.sh build/$(STATIC)-lean $(STATIC) $(PLATFORMS)

# Unless a series is named, the drop-in and FFmpeg 9.0 take turns in one run.
BENCHED := $(OUT) $(if $(SERIES),,build/9.0)

bench: bench-build ## compare speed and memory with stock, here and in FFmpeg 9.0; needs 4 GB of disk
	$(if $(SERIES),,$(MAKE) bench-build FFMPEG=9.0)
	tools/packages.sh bench
	tests/bench/run.py $(BENCHED)
	tests/bench/live.py $(BENCHED)
	tests/bench/landing.py $(OUT)
	tests/bench/recording.py $(OUT) $(OTHER_LIB)

bench-build: all
	tools/packages.sh test
	$(call variant,plain,bench)

lint: all ## check format, warnings and types
	tools/packages.sh lint
	tools/lint.sh $(TREE)

format: ## format the C files
	tools/packages.sh lint
	tools/lint.sh --format

# Under sudo a finished build is left alone, so that it stays its owner's.
install: $(if $(and $(SUDO_USER),$(wildcard build/bin/ffprobe)),,all) ## install the drop-in and its launcher under DESTDIR and PREFIX
	tools/install.sh install $(SERIES)

uninstall: ## remove them
	tools/install.sh uninstall

deb: all ## make a Debian package in build/
	tools/deb.sh $(SERIES)

windows: ## cross-build self-contained ffmpeg.exe and ffprobe.exe, and a zip, in build/windows
portable: ## build an ffmpeg and ffprobe that need only the C library, and an archive, in build/portable
windows portable:
	tools/build-static.sh $@ $(STATIC)
	tools/bundle.sh $@

patch: ## write all of eflv as one patch for an untouched FFmpeg: make patch FFMPEG=8.1
	tools/patch.sh $(STATIC)

apply: ## lay the modules over your own tree: make apply FFMPEG_SRC=dir
	tools/apply.sh "$$FFMPEG_SRC"

unapply: ## take them off again
	tools/apply.sh --undo "$$FFMPEG_SRC"

clean: ## remove what was built, but keep the downloads
	[ ! -d build ] || find build -mindepth 1 -maxdepth 1 ! -name downloads -exec rm -rf {} +

distclean: ## remove build/ altogether
	rm -rf build

help: ## list the targets
	sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14
	echo
	echo 'FFMPEG=5.1, 7.1, 8.1 or 9.0 makes a target use that FFmpeg; LEAN=1 builds only what the tests need.'
	echo 'FFMPEG_TARBALL=file or FFMPEG_SRC=dir supplies its source.'
	echo 'GPL=1 adds x264 and dav1d to windows and portable.'
