/*
 * Codec configuration records, and their conversion to and from extradata
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CODEC_EXTRADATA_H
#define AVFORMAT_FLV_CODEC_EXTRADATA_H

#include "libavutil/buffer.h"
#include "libavcodec/codec_par.h"
#include "libavformat/flv/codec/codec.h"

#define FLV_MAX_EXTRADATA_SIZE (1 << 20)
#define FLV_VPCC_SIZE          12

/** FLAC's SequenceStart, by its size. */
enum FLVFlacHeader {
    FLV_FLAC_BARE  = 34, ///< STREAMINFO
    FLV_FLAC_SHORT = 38, ///< block header, STREAMINFO
    FLV_FLAC_SPEC  = 42, ///< marker, block header, STREAMINFO
};

/*
 * The demuxer and the muxer hold a track's configuration record in one normal form: the
 * extradata that FFmpeg's decoders and muxers expect. For VP8 and VP9, where FFmpeg expects
 * none, it is the 12-byte vpcC. The functions that make extradata return 0 or AVERROR(ENOMEM),
 * and leave *extradata NULL if there is none to be had.
 */

/** Normalize any known form of a SequenceStart or of extradata. */
int ff_flv_extradata_normalize(AVBufferRef **extradata, const FLVCodec *codec, const uint8_t *data,
                               int size);
/** Make extradata from a frame's parameter sets, unless current, which may be NULL, has them. */
int ff_flv_extradata_from_frame(AVBufferRef **extradata, const FLVCodec *codec,
                                const AVBufferRef *current, const uint8_t *data, int size);
/** Synthesize the usual extradata for AAC or Opus. @param profile AAC's, or negative */
int ff_flv_extradata_make_audio(AVBufferRef **extradata, const FLVCodec *codec, int sample_rate,
                                int channels, int profile);
/** Make NAL extradata that has no parameter sets, but says that frames have lengths. */
int ff_flv_extradata_make_blank(AVBufferRef **extradata, const FLVCodec *codec);
int ff_flv_extradata_make_vpx(AVBufferRef **extradata, const VPCC *vpcc,
                              const AVCodecParameters *par);
/** A padded copy of some bytes. */
int ff_flv_extradata_copy(AVBufferRef **extradata, const uint8_t *data, int size);

static inline int flv_is_adts(const uint8_t *data, int size)
{
    return size > 2 && data[0] == 0xff && data[1] >> 4 == 0xf;
}

/** Whether extradata, which may be NULL, holds exactly these bytes. */
int ff_flv_extradata_equals(const AVBufferRef *extradata, const uint8_t *data, size_t size);
/** Whether a decoder that has begun with these bytes would gain nothing from extradata. */
int ff_flv_extradata_means(const FLVCodec *codec, const AVBufferRef *extradata, const uint8_t *data,
                           int size);
/** Whether extradata, which may be NULL, is there with all that a decoder needs. */
int ff_flv_extradata_is_complete(const FLVCodec *codec, const AVBufferRef *extradata);
/** The size of the NAL lengths in frames; 4 without extradata. */
int ff_flv_extradata_length_size(const FLVCodec *codec, const AVBufferRef *extradata);
/** Set the parameters that audio or VPx extradata states. */
void ff_flv_extradata_describe(AVCodecParameters *par, const FLVCodec *codec,
                               const AVBufferRef *extradata);
/** Write FLAC extradata as a SequenceStart of that form. */
void ff_flv_extradata_wrap_flac(uint8_t out[FLV_FLAC_SPEC], const AVBufferRef *extradata,
                                enum FLVFlacHeader form);

#endif /* AVFORMAT_FLV_CODEC_EXTRADATA_H */
