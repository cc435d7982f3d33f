/*
 * Codec configuration records, and their conversion to and from extradata
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_RECORD_H
#define AVFORMAT_FLV_RECORD_H

#include "libavcodec/codec_par.h"
#include "libavutil/buffer.h"
#include "flv_codec.h"

#define FLV_MAX_RECORD_SIZE (1 << 20)
#define FLV_VPCC_SIZE       12

/** FLAC's SequenceStart, by its size. */
enum FLVFlacHeader {
    FLV_FLAC_BARE  = 34, ///< STREAMINFO
    FLV_FLAC_SHORT = 38, ///< block header, STREAMINFO
    FLV_FLAC_SPEC  = 42, ///< marker, block header, STREAMINFO
};

/*
 * Both sides hold a record in one normal form: the extradata that FFmpeg's decoders and
 * muxers expect, or for VP8 and VP9, which have none, the 12-byte vpcC. The functions that
 * make one return 0 or AVERROR(ENOMEM), and leave *record NULL if there is none to be had.
 */

/** Normalize any known form of a SequenceStart or of extradata. */
int ff_flv_record_normalize(AVBufferRef **record, const FLVCodec *codec, const uint8_t *data,
                            int size);
/** Make a record from the parameter sets in a frame, unless current, which may be NULL, has them.
 */
int ff_flv_record_from_frame(AVBufferRef **record, const FLVCodec *codec,
                             const AVBufferRef *current, const uint8_t *data, int size);
/** Make up the usual record for AAC or Opus. @param profile AAC's, or negative */
int ff_flv_record_make_audio(AVBufferRef **record, const FLVCodec *codec, int sample_rate,
                             int channels, int profile);
/** Make the record of a NAL codec that has no parameter sets, but says that frames have lengths. */
int ff_flv_record_make_blank(AVBufferRef **record, const FLVCodec *codec);
int ff_flv_record_make_vpx(AVBufferRef **record, const VPCC *vpcc, const AVCodecParameters *par);
/** A padded copy of some bytes. */
int ff_flv_record_copy(AVBufferRef **record, const uint8_t *data, int size);

static inline int flv_is_adts(const uint8_t *data, int size)
{
    return size > 2 && data[0] == 0xff && data[1] >> 4 == 0xf;
}

/** Whether record, which may be NULL, holds exactly these bytes. */
int ff_flv_record_equals(const AVBufferRef *record, const uint8_t *data, size_t size);
/** Whether a decoder that has begun with these bytes would gain nothing from record. */
int ff_flv_record_means(const FLVCodec *codec, const AVBufferRef *record, const uint8_t *data,
                        int size);
/** Whether record, which may be NULL, is there with all that a decoder needs. */
int ff_flv_record_is_complete(const FLVCodec *codec, const AVBufferRef *record);
/** The size of the NAL lengths in frames; 4 without a record. */
int ff_flv_record_length_size(const FLVCodec *codec, const AVBufferRef *record);
/** Set the parameters that an audio or VPx record states. */
void ff_flv_record_describe(AVCodecParameters *par, const FLVCodec *codec,
                            const AVBufferRef *record);
/** Write a FLAC record as a SequenceStart of that form. */
void ff_flv_record_wrap_flac(uint8_t out[FLV_FLAC_SPEC], const AVBufferRef *record,
                             enum FLVFlacHeader form);

#endif /* AVFORMAT_FLV_RECORD_H */
