# The objects of the FLV modules; libavformat/Makefile includes this.
# Of FFmpeg's own, only those are named that this version has.
FLV_FFMPEG_OBJS = $(patsubst $(SRC_PATH)/libavformat/%.c,%.o,$(wildcard $(1:%=$(SRC_PATH)/libavformat/%.c)))

FLV_SYNTAX_OBJS := flv_amf.o flv_amf0.o flv_amf3.o flv_bitstream.o flv_channels.o flv_codec.o \
                   flv_color.o flv_extradata.o flv_hdr.o flv_nal.o flv_picture.o flv_script.o \
                   flv_side_data.o flv_tag.o \
                   $(call FLV_FFMPEG_OBJS,av1 avc hevc nal vpcc vvc)
FLV_DEMUXER_OBJS = flv_charset.o \
                   flvdec_buffers.o flvdec_check.o flvdec_checkpoint.o flvdec_claims.o \
                   flvdec_color.o flvdec_cursor.o flvdec_dts.o flvdec_duration.o flvdec_frame.o \
                   flvdec_head.o flvdec_index.o flvdec_input.o flvdec_landing.o flvdec_late.o \
                   flvdec_live.o flvdec_log.o flvdec_lookahead.o flvdec_metadata.o flvdec_onward.o \
                   flvdec_open.o flvdec_pace.o flvdec_packet.o flvdec_parsing.o flvdec_probe.o \
                   flvdec_rate.o flvdec_reader.o flvdec_repeat.o flvdec_resync.o flvdec_search.o \
                   flvdec_seek.o flvdec_slices.o flvdec_stream.o flvdec_stretch.o flvdec_survey.o \
                   flvdec_text.o flvdec_time.o flvdec_trace.o flvdec_track.o flvdec_trial.o flvdec_unread.o \
                   flvdec_vendor.o flvdec_window.o
FLV_MUXER_OBJS   = flvenc_index.o flvenc_metadata.o flvenc_output.o flvenc_track.o

RTMP_OBJS        = rtmp_capabilities.o rtmp_chunk.o rtmp_connection.o rtmp_history.o rtmp_hooks.o \
                   rtmp_peer.o rtmp_play.o rtmp_publish.o rtmp_replay.o rtmp_route.o \
                   rtmp_session.o rtmp_splice.o rtmp_tag.o rtmp_target.o rtmp_task.o \
                   rtmp_transport.o

RTMP_ANY    := $(firstword $(foreach name,RTMP RTMPE RTMPS RTMPT RTMPTE RTMPTS,$(CONFIG_$(name)_PROTOCOL)))
FLV_DEMUXER := $(firstword $(CONFIG_FLV_DEMUXER) $(CONFIG_LIVE_FLV_DEMUXER) $(CONFIG_KUX_DEMUXER))
FLV_ANY     := $(firstword $(FLV_DEMUXER) $(CONFIG_FLV_MUXER) $(RTMP_ANY))

OBJS-$(FLV_ANY)          += $(FLV_SYNTAX_OBJS)
OBJS-$(FLV_DEMUXER)      += $(FLV_DEMUXER_OBJS)
OBJS-$(CONFIG_FLV_MUXER) += $(FLV_MUXER_OBJS)
OBJS-$(RTMP_ANY)         += $(RTMP_OBJS)
SHLIBOBJS-$(FLV_ANY)     += mpeg4audio_sample_rates.o
