# Builds the tests, and our modules again with a VARIANT's flags, against the FFmpeg in TREE.
# The plain variant tests the library that `make` has built.
include $(TREE)/ffbuild/config.mak

DIR      := $(OUT)/variants/$(VARIANT)
SANITIZE := -O1 -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
FLAGS_plain    := -O2
FLAGS_sanitize := $(SANITIZE)
FLAGS_threads  := -O1 -fsanitize=thread
FLAGS_coverage := -O0 --coverage
FLAGS_fuzz     := $(SANITIZE) -fsanitize=fuzzer-no-link -fno-inline-functions -DFLV_FUZZING

COMPILER := $(if $(filter fuzz,$(VARIANT)),clang,$(CC))
FLAGS    := -g -fPIC -pthread $(FLAGS_$(VARIANT))
COMPILE  := $(COMPILER) $(FLAGS) -std=gnu17 -MD -MP -isystem $(TREE) -isystem $(TREE)/libavformat \
            -isystem $(TREE)/compat/stdbit
INTERNAL := -DHAVE_AV_CONFIG_H -I.
WARNINGS := -Wall -Wextra -Werror
FFMPEG_LIBRARIES := -L$(TREE)/libavcodec -L$(TREE)/libavutil -Wl,-rpath-link,$(OUT)/lib -lavcodec -lavutil -lm

MODULES := $(patsubst %.c,$(DIR)/%.o,$(shell find libavformat -name '*.c' | sort))
PATCHED := $(DIR)/patched/rtmppkt.o $(DIR)/patched/rtmpproto.o
STOCK   := $(filter-out %/flvdec.o %/flvenc.o $(addprefix %/,$(notdir $(PATCHED))),$(wildcard $(TREE)/libavformat/*.o))
SONAME  := libavformat.so.$(shell sed -n 's/^libavformat_VERSION_MAJOR=//p' $(TREE)/libavformat/libavformat.version)
LIBRARY := $(if $(filter plain,$(VARIANT)),$(OUT),$(DIR))/lib/$(SONAME)

objects  = $(patsubst %.c,$(DIR)/%.o,$(wildcard $(1)))
FUZZERS := $(patsubst tests/fuzz/%.c,$(DIR)/%,$(wildcard tests/fuzz/fuzz_*.c))

.PHONY: tests fuzzers bench
.SECONDARY:
.DELETE_ON_ERROR:
tests: $(DIR)/unit $(DIR)/api $(DIR)/calls $(DIR)/packets $(DIR)/stream
fuzzers: $(FUZZERS)
bench: $(DIR)/bench $(DIR)/packets

$(DIR)/libavformat/%.o $(DIR)/tests/unit/%.o $(DIR)/tests/fuzz/%.o: COMPILE += $(INTERNAL)

# Tracing comparisons finds FourCCs and names. Where there are none, it only slows a fuzzer down.
ifeq ($(VARIANT),fuzz)
$(foreach folder,core demux history read repair scan,$(DIR)/libavformat/flv/$(folder)/%.o) $(DIR)/libavformat/flvdec.o: \
    COMPILE += -fno-sanitize-coverage=trace-cmp
endif

$(DIR)/libavformat/%.o: libavformat/%.c
	mkdir -p $(@D)
	$(COMPILE) $(WARNINGS) -c $< -o $@

$(DIR)/tests/%.o: tests/%.c
	mkdir -p $(@D)
	$(COMPILE) $(WARNINGS) -Itests -c $< -o $@

$(DIR)/patched/%.o: $(TREE)/libavformat/%.c
	mkdir -p $(@D)
	$(COMPILE) -DHAVE_AV_CONFIG_H -w -fno-sanitize=undefined -c $< -o $@

$(DIR)/all.a: $(MODULES) $(PATCHED) $(STOCK)
	rm -f $@
	ar rcT $@ $^

$(DIR)/lib/$(SONAME): $(MODULES) $(PATCHED) $(STOCK)
	mkdir -p $(@D)
	$(COMPILER) $(FLAGS) -shared -Wl,-soname,$(SONAME) -Wl,-Bsymbolic \
	    -Wl,--version-script,$(TREE)/libavformat/libavformat.ver -o $@ $^ $(FFMPEG_LIBRARIES) $(EXTRALIBS-avformat)

$(DIR)/unit: $(call objects,tests/unit/*.c tests/check.c) $(DIR)/all.a
	$(COMPILER) $(FLAGS) -o $@ $^ $(FFMPEG_LIBRARIES) $(EXTRALIBS-avformat)

$(DIR)/api: $(call objects,tests/api/*.c tests/check.c tests/memory_io.c) $(LIBRARY)
	$(COMPILER) $(FLAGS) -o $@ $^ $(FFMPEG_LIBRARIES) -ldl

$(DIR)/calls $(DIR)/packets $(DIR)/stream: $(DIR)/%: $(DIR)/tests/tools/%.o $(LIBRARY)
	$(COMPILER) $(FLAGS) -o $@ $^ $(FFMPEG_LIBRARIES)

$(DIR)/bench: $(call objects,tests/bench/*.c) $(LIBRARY)
	$(COMPILER) $(FLAGS) -o $@ $^ $(FFMPEG_LIBRARIES)

$(DIR)/fuzz_%: $(DIR)/tests/fuzz/fuzz_%.o $(call objects,tests/fuzz/input.c tests/memory_io.c) $(DIR)/all.a
	$(COMPILER) $(FLAGS) -fsanitize=fuzzer -o $@ $^ $(FFMPEG_LIBRARIES) $(EXTRALIBS-avformat)

-include $(shell find $(DIR) -name '*.d' 2>/dev/null)
