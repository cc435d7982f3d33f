# The objects of the FLV modules and of Enhanced RTMP; libavformat/Makefile includes this.

FLV_FOLDERS := flv/syntax flv/codec flv/history flv/core flv/repair flv/read flv/scan flv/demux flv/mux \
               rtmp rtmp/wire rtmp/reconnect

clean::
	$(RM) $(foreach folder,$(FLV_FOLDERS),$(CLEANSUFFIXES:%=libavformat/$(folder)/%))

# $(call FLV_OBJS,PATTERNS): the objects of the sources that exist. FFmpeg's own differ by version.
FLV_OBJS = $(patsubst $(SRC_PATH)/libavformat/%.c,%.o,$(sort $(wildcard $(1:%=$(SRC_PATH)/libavformat/%.c))))

RTMP_ANY    := $(firstword $(foreach name,RTMP RTMPE RTMPS RTMPT RTMPTE RTMPTS,$(CONFIG_$(name)_PROTOCOL)))
FLV_DEMUXER := $(firstword $(CONFIG_FLV_DEMUXER) $(CONFIG_LIVE_FLV_DEMUXER) $(CONFIG_KUX_DEMUXER))
FLV_ANY     := $(firstword $(FLV_DEMUXER) $(CONFIG_FLV_MUXER) $(RTMP_ANY))

OBJS-$(FLV_ANY)          += $(call FLV_OBJS,flv/syntax/* flv/codec/* flv/history/* av1 avc hevc nal vpcc vvc)
OBJS-$(FLV_DEMUXER)      += $(call FLV_OBJS,flv/core/* flv/repair/* flv/read/* flv/scan/* flv/demux/*)
OBJS-$(CONFIG_FLV_MUXER) += $(call FLV_OBJS,flv/mux/*)
OBJS-$(RTMP_ANY)         += $(call FLV_OBJS,rtmp/* rtmp/wire/* rtmp/reconnect/*)
SHLIBOBJS-$(FLV_ANY)     += mpeg4audio_sample_rates.o
