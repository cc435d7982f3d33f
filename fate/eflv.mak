# FATE tests of Enhanced FLV. They need no samples: tests/fate/eflv.sh makes its own media.
EFLV_ALL   = $(call ALLYES, FLV_MUXER FLV_DEMUXER FFMPEG FFPROBE LAVFI_INDEV TESTSRC2_FILTER SINE_FILTER \
                            SCALE_FILTER ARESAMPLE_FILTER FRAMECRC_MUXER FILE_PROTOCOL PIPE_PROTOCOL $(1))

# $(call EFLV_TEST,NAME,COMPONENTS,COMMAND)
define EFLV_TEST
FATE_EFLV-$$(call EFLV_ALL, $(2)) += fate-eflv-$(1)
fate-eflv-$(1): CMD = . $$(SRC_PATH)/tests/fate/eflv.sh && eflv_$(strip $(3))
endef

$(eval $(call EFLV_TEST,avc1, LIBX264_ENCODER H264_DECODER, lossless libx264 -qp 0))
$(eval $(call EFLV_TEST,hvc1, LIBX265_ENCODER HEVC_DECODER, lossless libx265 -x265-params lossless=1))
$(eval $(call EFLV_TEST,av01, LIBAOM_AV1_ENCODER LIBDAV1D_DECODER, lossless libaom-av1 -aom-params lossless=1))
$(eval $(call EFLV_TEST,vp09, LIBVPX_VP9_ENCODER VP9_DECODER, lossless libvpx-vp9 -lossless 1))
$(eval $(call EFLV_TEST,vp08, LIBVPX_VP8_ENCODER VP8_DECODER, vp8))
ifdef CONFIG_VVC_DECODER
$(eval $(call EFLV_TEST,vvc1, VVC_DECODER VVC_PARSER VVC_DEMUXER SETTS_BSF, vvc))
endif
$(eval $(call EFLV_TEST,legacy-hevc, LIBX265_ENCODER HEVC_DECODER, legacy_hevc))
$(eval $(call EFLV_TEST,audio, AAC_ENCODER AC3_ENCODER EAC3_ENCODER LIBOPUS_ENCODER LIBMP3LAME_ENCODER, audio))
$(eval $(call EFLV_TEST,one-track,   FLAC_ENCODER FLAC_DECODER, tracks flac 0))
$(eval $(call EFLV_TEST,many-tracks, FLAC_ENCODER FLAC_DECODER, tracks flac batch_tracks))
$(eval $(call EFLV_TEST,many-codecs, FLAC_ENCODER AC3_ENCODER,  tracks ac3 batch_tracks))
$(eval $(call EFLV_TEST,channels,    FLAC_ENCODER FLAC_DECODER, channels))
$(eval $(call EFLV_TEST,color,       LIBVPX_VP9_ENCODER VP9_DECODER, color))
$(eval $(call EFLV_TEST,nanoseconds, AC3_ENCODER AC3_DECODER, nanoseconds))
$(eval $(call EFLV_TEST,scripts,     FLAC_ENCODER FLAC_DECODER, scripts))
$(eval $(call EFLV_TEST,damage,      FLAC_ENCODER FLAC_DECODER, damage))
$(eval $(call EFLV_TEST,f4v, LIBX264_ENCODER H264_DECODER F4V_MUXER MOV_DEMUXER, f4v))

FATE_FFMPEG_FFPROBE += $(FATE_EFLV-yes)
fate-eflv: $(FATE_EFLV-yes)
