# Builds the C tests for a PLATFORM that tools/build-static.sh has built FFmpeg for.
TREE := build/$(PLATFORM)/src
DIR  := build/$(PLATFORM)/tests
include $(TREE)/ffbuild/config.mak

COMPILE   := $(CC) -O1 -std=gnu17 -Wall -Wextra -Werror -I. -Itests \
             -isystem $(TREE) -isystem $(TREE)/libavformat -isystem $(TREE)/compat/stdbit
LIBRARIES := avformat avcodec swresample avutil
ARCHIVES  := $(foreach name,$(LIBRARIES),$(TREE)/lib$(name)/lib$(name).a)
LINK      := -Lbuild/$(PLATFORM)/archives $(filter -static,$(LDFLAGS)) $(foreach name,$(LIBRARIES),$(EXTRALIBS-$(name)))
PROGRAMS  := $(foreach name,unit api packets stream,$(DIR)/$(name)$(EXESUF))

.PHONY: tests
.DELETE_ON_ERROR:
tests: $(PROGRAMS) $(patsubst %.c,$(DIR)/%.checked,$(shell find libavformat -name '*.c'))

# Another platform's types can draw warnings that this one's do not.
$(DIR)/%.checked: %.c $(shell find libavformat -name '*.h')
	mkdir -p $(@D)
	$(COMPILE) $(filter -D% -U%,$(CPPFLAGS)) -DHAVE_AV_CONFIG_H -fsyntax-only $<
	touch $@

$(DIR)/unit$(EXESUF): COMPILE += -DHAVE_AV_CONFIG_H
$(DIR)/unit$(EXESUF): $(wildcard tests/unit/*.c) tests/check.c
$(DIR)/api$(EXESUF): $(wildcard tests/api/*.c) tests/check.c tests/memory_io.c
$(DIR)/packets$(EXESUF): tests/tools/packets.c
$(DIR)/stream$(EXESUF): tests/tools/stream.c

$(PROGRAMS): $(ARCHIVES) $(wildcard tests/*.h tests/*/*.h)
	mkdir -p $(@D)
	$(COMPILE) -o $@ $(filter %.c,$^) $(ARCHIVES) $(LINK)
