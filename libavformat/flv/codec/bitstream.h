/*
 * What FLV needs to know from inside video frames
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CODEC_BITSTREAM_H
#define AVFORMAT_FLV_CODEC_BITSTREAM_H

#include "libavformat/flv/codec/nal.h"

#define FLV_AV1C_HEADER_SIZE 4 ///< OBUs follow it

/** Whether a frame can be decoded alone; 0 also for codecs that are not looked into. */
int ff_flv_frame_is_key(const FLVCodec *codec, const uint8_t *data, int size, int length_size);

/** The first AV1 OBU of a type, with its header; the size is 0 if there is none. */
FLVUnit ff_flv_find_obu(const uint8_t *data, int size, int type);
/** The same, and sets what follows its header. */
FLVUnit ff_flv_find_obu_payload(const uint8_t *data, int size, int type, FLVUnit *payload);

/** Whether AV1 OBUs have a sequence header that ends within its timing fields. */
int ff_flv_av1_timing_is_cut(const uint8_t *data, int size);

/** The codec whose configuration record this is, or AV_CODEC_ID_NONE. VP8 and VP9 give VP9. */
enum AVCodecID ff_flv_guess_from_config_record(const uint8_t *data, int size);
/** The codec whose keyframe this is, or AV_CODEC_ID_NONE. */
enum AVCodecID ff_flv_guess_from_frame(const uint8_t *data, int size);

#endif /* AVFORMAT_FLV_CODEC_BITSTREAM_H */
