/*
 * The codecs that FLV carries
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CODEC_CODEC_H
#define AVFORMAT_FLV_CODEC_CODEC_H

#include <stdint.h>

#include "libavutil/macros.h"
#include "libavcodec/codec_id.h"
#include "libavformat/flv/compat.h"

enum FLVKind {
    FLV_AUDIO,
    FLV_VIDEO,
    FLV_NB_KINDS,
};

/** The kind of configuration record that SequenceStart holds. */
enum FLVRecordType {
    FLV_RECORD_NONE,  ///< there is no SequenceStart
    FLV_RECORD_EMPTY, ///< it is empty; some servers wait for it
    FLV_RECORD_PLAIN, ///< the extradata as it is
    FLV_RECORD_CROP,  ///< no SequenceStart: one byte of extradata leads every frame
    FLV_RECORD_AVC,
    FLV_RECORD_HEVC,
    FLV_RECORD_VVC,
    FLV_RECORD_AV1,
    FLV_RECORD_VPX,
    FLV_RECORD_AVS3,
    FLV_RECORD_AAC,
    FLV_RECORD_OPUS,
    FLV_RECORD_FLAC,
};

#define FLV_CODEC_TYPED  0x01 ///< the legacy form has a packet type, and for video an offset
#define FLV_CODEC_NAL    0x02 ///< frames are NAL units; CodedFrames has a composition offset
#define FLV_CODEC_VENDOR 0x04 ///< the legacy id is a vendor's: read, but not written unasked
#define FLV_CODEC_UNOFFICIAL \
    0x08                         ///< the legacy id is FFmpeg's own: written with -strict unofficial
#define FLV_CODEC_SOUND     0x10 ///< only the tag header tells the sample rate and channels
#define FLV_CODEC_DELIMITED 0x20 ///< frames need start codes, which FFmpeg's own muxer replaces

#define FLV_NO_LEGACY_ID       (-1)
#define FLV_FOURCC(a, b, c, d) MKBETAG(a, b, c, d)

/* ROW(codec, kind, legacy id, FourCC, record type, parsing, flags). Where codecs share a
 * legacy id, the first is the one that is read unless the payload says otherwise. */
// clang-format off
#define FLV_CODECS(ROW) \
    ROW(H264,       VIDEO,  7, FLV_FOURCC('a','v','c','1'), AVC,   HEADERS, FLV_CODEC_TYPED | FLV_CODEC_NAL) \
    ROW(HEVC,       VIDEO, 12, FLV_FOURCC('h','v','c','1'), HEVC,  HEADERS, FLV_CODEC_TYPED | FLV_CODEC_NAL | FLV_CODEC_VENDOR) \
    ROW(AV1,        VIDEO, 13, FLV_FOURCC('a','v','0','1'), AV1,   HEADERS, FLV_CODEC_TYPED | FLV_CODEC_VENDOR) \
    ROW(VP8,        VIDEO, 14, FLV_FOURCC('v','p','0','8'), VPX,   NONE,    FLV_CODEC_TYPED | FLV_CODEC_VENDOR) \
    ROW(VP9,        VIDEO, 15, FLV_FOURCC('v','p','0','9'), VPX,   HEADERS, FLV_CODEC_TYPED | FLV_CODEC_VENDOR) \
    FLV_IF_VVC( \
    ROW(VVC,        VIDEO, 14, FLV_FOURCC('v','v','c','1'), VVC,   HEADERS, FLV_CODEC_TYPED | FLV_CODEC_NAL | FLV_CODEC_VENDOR)) \
    ROW(AVS3,       VIDEO, 14, 0,                           AVS3,  HEADERS, FLV_CODEC_TYPED | FLV_CODEC_VENDOR) \
    ROW(FLV1,       VIDEO,  2, 0,                           NONE,  NONE,    0) \
    ROW(FLASHSV,    VIDEO,  3, 0,                           NONE,  NONE,    0) \
    ROW(VP6F,       VIDEO,  4, 0,                           CROP,  NONE,    0) \
    ROW(VP6,        VIDEO,  4, 0,                           CROP,  NONE,    0) \
    ROW(VP6A,       VIDEO,  5, 0,                           CROP,  NONE,    0) \
    ROW(FLASHSV2,   VIDEO,  6, 0,                           NONE,  NONE,    0) \
    ROW(H263,       VIDEO,  8, 0,                           NONE,  NONE,    FLV_CODEC_UNOFFICIAL) \
    ROW(MPEG4,      VIDEO,  9, 0,                           PLAIN, NONE,    FLV_CODEC_TYPED | FLV_CODEC_UNOFFICIAL | FLV_CODEC_DELIMITED) \
    ROW(AAC,        AUDIO, 10, FLV_FOURCC('m','p','4','a'), AAC,   NONE,    FLV_CODEC_TYPED) \
    ROW(MP3,        AUDIO,  2, FLV_FOURCC('.','m','p','3'), NONE,  FULL,    0) \
    ROW(OPUS,       AUDIO, 13, FLV_FOURCC('O','p','u','s'), OPUS,  HEADERS, FLV_CODEC_VENDOR) \
    ROW(FLAC,       AUDIO, -1, FLV_FOURCC('f','L','a','C'), FLAC,  HEADERS, 0) \
    ROW(AC3,        AUDIO, -1, FLV_FOURCC('a','c','-','3'), EMPTY, HEADERS, 0) \
    ROW(EAC3,       AUDIO, -1, FLV_FOURCC('e','c','-','3'), EMPTY, HEADERS, 0) \
    ROW(PCM_U8,     AUDIO,  0, 0,                           NONE,  NONE,    FLV_CODEC_SOUND) \
    ROW(PCM_S16BE,  AUDIO,  0, 0,                           NONE,  NONE,    FLV_CODEC_SOUND) \
    ROW(PCM_S16LE,  AUDIO,  3, 0,                           NONE,  NONE,    FLV_CODEC_SOUND) \
    ROW(ADPCM_SWF,  AUDIO,  1, 0,                           NONE,  NONE,    FLV_CODEC_SOUND) \
    ROW(NELLYMOSER, AUDIO,  6, 0,                           NONE,  NONE,    FLV_CODEC_SOUND) \
    ROW(PCM_ALAW,   AUDIO,  7, 0,                           NONE,  NONE,    FLV_CODEC_SOUND) \
    ROW(PCM_MULAW,  AUDIO,  8, 0,                           NONE,  NONE,    FLV_CODEC_SOUND) \
    ROW(SPEEX,      AUDIO, 11, 0,                           NONE,  NONE,    FLV_CODEC_SOUND)
// clang-format on

typedef struct FLVCodec {
    enum AVCodecID id;
    enum FLVKind kind;
    int legacy_id;
    uint32_t fourcc; ///< big-endian, or 0
    enum FLVRecordType record_type;
    enum AVStreamParseType parsing;
    unsigned flags;
} FLVCodec;

/** The codec after prev, the first for NULL, and NULL after the last. */
const FLVCodec *ff_flv_codec_next(const FLVCodec *prev);
const FLVCodec *ff_flv_codec_by_id(enum AVCodecID id);
const FLVCodec *ff_flv_codec_by_fourcc(enum FLVKind kind, uint32_t fourcc);
/** The codec that the first byte of a legacy tag names, or NULL. */
const FLVCodec *ff_flv_codec_by_legacy_byte(enum FLVKind kind, int byte);

/** The sample rate and channel count that the first byte of a legacy audio tag states. */
void ff_flv_read_sound_byte(int byte, int *sample_rate, int *channels);
/**
 * Make the first byte of a legacy audio tag.
 * @return whether a player that reads it will play at this rate, with these channels
 */
int ff_flv_make_sound_byte(const FLVCodec *codec, int sample_rate, int channels, int *byte);

static inline const char *flv_kind_name(enum FLVKind kind)
{
    return kind == FLV_AUDIO ? "audio" : "video";
}

#endif /* AVFORMAT_FLV_CODEC_CODEC_H */
