/*
 * The codecs that FLV carries
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CODEC_CODEC_H
#define AVFORMAT_FLV_CODEC_CODEC_H

/**
 * @file
 * A codec is a row of FLV_CODECS, and operations in the file of its family.
 */

#include <stdint.h>

#include "libavutil/buffer.h"
#include "libavutil/macros.h"
#include "libavutil/mastering_display_metadata.h"
#include "libavcodec/codec_par.h"
#include "libavformat/flv/codec/nal.h"
#include "libavformat/flv/compat.h"

enum FLVKind {
    FLV_AUDIO,
    FLV_VIDEO,
    FLV_NB_KINDS,
};

// clang-format off
#define FLV_CODEC_TYPED        0x001 ///< the legacy form has a packet type, and for video a cts
#define FLV_CODEC_NAL          0x002 ///< frames are NAL units; CodedFrames has a cts
#define FLV_CODEC_VENDOR       0x004 ///< the legacy id is a vendor's: read, but not written unasked
#define FLV_CODEC_UNOFFICIAL   0x008 ///< the legacy id is FFmpeg's own: written with -strict unofficial
#define FLV_CODEC_SOUND        0x010 ///< only the tag header tells the sample rate and channels
#define FLV_CODEC_DELIMITED    0x020 ///< frames need start codes, which FFmpeg's own muxer replaces
#define FLV_CODEC_HEADER       0x040 ///< a SequenceStart is due before the first frame
#define FLV_CODEC_EMPTY_HEADER 0x080 ///< an empty SequenceStart is written; some servers wait for it
#define FLV_CODEC_PLACEHOLDER  0x100 ///< the first keyframe may contradict the SequenceStart
#define FLV_CODEC_NO_EXTRADATA 0x200 ///< FFmpeg expects no extradata, so the record is not given to it
#define FLV_CODEC_CROP         0x400 ///< no SequenceStart: one byte of extradata leads every frame
#define FLV_CODEC_WHOLE_FRAMES 0x800 ///< a cut frame ruins a copy to MP4, even as the last one
// clang-format on

#define FLV_NO_LEGACY_ID       (-1)
#define FLV_FOURCC(a, b, c, d) MKBETAG(a, b, c, d)

/* ROW(codec, kind, legacy id, FourCC, operations, parsing, flags). parsing is the
 * AVSTREAM_PARSE_ mode for FFmpeg's parser. Where codecs share a legacy id, the first is the one
 * that is read unless the payload says otherwise. */
// clang-format off
#define FLV_CODECS(ROW) \
    ROW(H264,       VIDEO,  7, FLV_FOURCC('a','v','c','1'), h264,  HEADERS, FLV_CODEC_TYPED | FLV_CODEC_NAL | FLV_CODEC_HEADER) \
    ROW(HEVC,       VIDEO, 12, FLV_FOURCC('h','v','c','1'), hevc,  HEADERS, FLV_CODEC_TYPED | FLV_CODEC_NAL | FLV_CODEC_VENDOR | FLV_CODEC_HEADER) \
    ROW(AV1,        VIDEO, 13, FLV_FOURCC('a','v','0','1'), av1,   HEADERS, FLV_CODEC_TYPED | FLV_CODEC_VENDOR | FLV_CODEC_HEADER | FLV_CODEC_PLACEHOLDER | FLV_CODEC_WHOLE_FRAMES) \
    ROW(VP8,        VIDEO, 14, FLV_FOURCC('v','p','0','8'), vpx,   NONE,    FLV_CODEC_TYPED | FLV_CODEC_VENDOR | FLV_CODEC_HEADER | FLV_CODEC_PLACEHOLDER | FLV_CODEC_NO_EXTRADATA) \
    ROW(VP9,        VIDEO, 15, FLV_FOURCC('v','p','0','9'), vpx,   HEADERS, FLV_CODEC_TYPED | FLV_CODEC_VENDOR | FLV_CODEC_HEADER | FLV_CODEC_PLACEHOLDER | FLV_CODEC_NO_EXTRADATA) \
    FLV_IF_VVC( \
    ROW(VVC,        VIDEO, 14, FLV_FOURCC('v','v','c','1'), vvc,   HEADERS, FLV_CODEC_TYPED | FLV_CODEC_NAL | FLV_CODEC_VENDOR | FLV_CODEC_HEADER)) \
    ROW(AVS3,       VIDEO, 14, 0,                           avs3,  HEADERS, FLV_CODEC_TYPED | FLV_CODEC_VENDOR | FLV_CODEC_HEADER) \
    ROW(FLV1,       VIDEO,  2, 0,                           none,  NONE,    0) \
    ROW(FLASHSV,    VIDEO,  3, 0,                           none,  NONE,    0) \
    ROW(VP6F,       VIDEO,  4, 0,                           vp6,   NONE,    FLV_CODEC_CROP) \
    ROW(VP6,        VIDEO,  4, 0,                           vp6,   NONE,    FLV_CODEC_CROP) \
    ROW(VP6A,       VIDEO,  5, 0,                           vp6,   NONE,    FLV_CODEC_CROP) \
    ROW(FLASHSV2,   VIDEO,  6, 0,                           none,  NONE,    0) \
    ROW(H263,       VIDEO,  8, 0,                           none,  NONE,    FLV_CODEC_UNOFFICIAL) \
    ROW(MPEG4,      VIDEO,  9, 0,                           plain, NONE,    FLV_CODEC_TYPED | FLV_CODEC_UNOFFICIAL | FLV_CODEC_DELIMITED) \
    ROW(AAC,        AUDIO, 10, FLV_FOURCC('m','p','4','a'), aac,   NONE,    FLV_CODEC_TYPED | FLV_CODEC_HEADER) \
    ROW(MP3,        AUDIO,  2, FLV_FOURCC('.','m','p','3'), mp3,   FULL,    0) \
    ROW(OPUS,       AUDIO, 13, FLV_FOURCC('O','p','u','s'), opus,  HEADERS, FLV_CODEC_VENDOR | FLV_CODEC_HEADER) \
    ROW(FLAC,       AUDIO, -1, FLV_FOURCC('f','L','a','C'), flac,  HEADERS, FLV_CODEC_HEADER) \
    ROW(AC3,        AUDIO, -1, FLV_FOURCC('a','c','-','3'), ac3,   HEADERS, FLV_CODEC_EMPTY_HEADER) \
    ROW(EAC3,       AUDIO, -1, FLV_FOURCC('e','c','-','3'), ac3,   HEADERS, FLV_CODEC_EMPTY_HEADER) \
    ROW(PCM_U8,     AUDIO,  0, 0,                           none,  NONE,    FLV_CODEC_SOUND) \
    ROW(PCM_S16BE,  AUDIO,  0, 0,                           none,  NONE,    FLV_CODEC_SOUND) \
    ROW(PCM_S16LE,  AUDIO,  3, 0,                           none,  NONE,    FLV_CODEC_SOUND) \
    ROW(ADPCM_SWF,  AUDIO,  1, 0,                           none,  NONE,    FLV_CODEC_SOUND) \
    ROW(NELLYMOSER, AUDIO,  6, 0,                           none,  NONE,    FLV_CODEC_SOUND) \
    ROW(PCM_ALAW,   AUDIO,  7, 0,                           none,  NONE,    FLV_CODEC_SOUND) \
    ROW(PCM_MULAW,  AUDIO,  8, 0,                           none,  NONE,    FLV_CODEC_SOUND) \
    ROW(SPEEX,      AUDIO, 11, 0,                           none,  NONE,    FLV_CODEC_SOUND)
// clang-format on

#define FLV_MAX_EXTRADATA_SIZE (1 << 20)

/** FLAC's SequenceStart, by its size. */
enum FLVFlacHeader {
    FLV_FLAC_BARE  = 34, ///< STREAMINFO
    FLV_FLAC_SHORT = 38, ///< block header, STREAMINFO
    FLV_FLAC_SPEC  = 42, ///< marker, block header, STREAMINFO
};

enum FLVPicturePart {
    FLV_PART_UNKNOWN,
    FLV_PART_PREFIX, ///< parameter sets, SEI and the like, for a picture that has yet to come
    FLV_PART_FIRST,  ///< the first slice, and as a rule all others
    FLV_PART_SLICE,  ///< further slices
    FLV_PART_SUFFIX, ///< SEI, further layers and the like, for the picture before
    FLV_PART_FILLER, ///< filler or an end of sequence, which may as well go ahead of the next
                     ///< picture
};

enum FLVPictureType {
    FLV_PICTURE_UNKNOWN,
    FLV_PICTURE_KEY,      ///< decoding can begin here
    FLV_PICTURE_RECOVERY, ///< it can with some loss: an open GOP, or a gradual refresh
    FLV_PICTURE_I,        ///< pictures after it may refer to those before it
    FLV_PICTURE_P,
    FLV_PICTURE_B,
};

typedef struct FLVPicture {
    enum FLVPicturePart part;
    enum FLVPictureType type;
} FLVPicture;

#define FLV_UNKNOWN_PICTURE ((FLVPicture){ FLV_PART_UNKNOWN, FLV_PICTURE_UNKNOWN })

/** A frame that begins a picture of this type. */
static inline FLVPicture flv_picture(enum FLVPictureType type)
{
    return (FLVPicture){ FLV_PART_FIRST, type };
}

typedef struct FLVSound {
    int sample_rate;
    int channels;
} FLVSound;

/** The static HDR metadata in a bitstream. */
typedef struct FLVHdr {
    int has_display, has_light;
    AVMasteringDisplayMetadata display;
    AVContentLightMetadata light;
} FLVHdr;

#define FLV_DISPLAY_SIZE 24
#define FLV_LIGHT_SIZE   4

/** SEI and AV1 state a mastering display in the same fields, but in other units and order. */
typedef struct FLVDisplayUnits {
    int red;              ///< its place among the primaries
    int chroma, max, min; ///< the denominators of coordinates and of the two luminances
} FLVDisplayUnits;

typedef struct FLVCodec FLVCodec;

/**
 * What differs between codecs. Any member may be NULL.
 *
 * The demuxer and the muxer hold a configuration record in one normal form, called extradata here:
 * the form that FFmpeg's decoders and muxers expect. The operations that make extradata return 0 or
 * an error, and leave *extradata as it is if there is none to be had. All data must be padded.
 */
typedef struct FLVCodecOps {
    /** Make extradata from any known form of a SequenceStart. NULL if the codec has no record. */
    int (*normalize)(AVBufferRef **extradata, const FLVCodec *codec, const uint8_t *data, int size);
    /**
     * Make extradata from a frame's parameter sets, unless current, which may be NULL, has them.
     */
    int (*from_frame)(AVBufferRef **extradata, const FLVCodec *codec, const AVBufferRef *current,
                      const uint8_t *data, int size);
    /** Make the usual extradata for these parameters. @param profile or a negative value */
    int (*make_audio)(AVBufferRef **extradata, int sample_rate, int channels, int profile);
    int (*make_video)(AVBufferRef **extradata, AVFormatContext *s, const AVStream *st);
    /** Whether a SequenceStart has the very form that the specification gives. */
    int (*is_specified)(const FLVCodec *codec, const uint8_t *data, int size);
    /** Whether extradata has all that a decoder needs. NULL if any has. */
    int (*is_complete)(const FLVCodec *codec, const AVBufferRef *extradata);
    /**
     * Whether a decoder that began with data gains nothing from extradata. NULL: if they are equal.
     */
    int (*is_covered)(const FLVCodec *codec, const AVBufferRef *extradata, const uint8_t *data,
                      int size);
    /** Set the parameters that extradata states. */
    void (*describe)(AVCodecParameters *par, const AVBufferRef *extradata);

    /** How many microseconds of sound a frame has, from its first bytes; 0 if that is unknown. */
    int (*frame_usec)(const AVBufferRef *extradata, const uint8_t *data, int size);
    /** What a frame's own header states, for a codec with no extradata; zeros if it has none. */
    FLVSound (*frame_sound)(const uint8_t *data, int size);

    /** Whether the lengths inside a frame stay within it. NULL if frames have none. */
    int (*units_fit)(const uint8_t *data, int size, int length_size);
    /** Whether a frame can begin with these bytes, of which there is at least one. */
    int (*begins_frame)(const FLVCodec *codec, const uint8_t *data, int size);
    /** @param is_whole 0 if data is only the start of the frame */
    FLVPicture (*examine)(const FLVCodec *codec, const uint8_t *data, int size, int length_size,
                          int is_whole);
    /**
     * Write a keyframe with the parameter sets of extradata in it.
     * @param out NULL to measure
     * @return the size, or 0 if the frame is to stay as it is
     */
    int (*insert_headers)(uint8_t *out, const FLVCodec *codec, const AVBufferRef *extradata,
                          const uint8_t *data, int size);
    /** These fill in what hdr lacks. The extradata may have any form that an encoder gives. */
    void (*hdr_from_frame)(FLVHdr *hdr, const FLVCodec *codec, const uint8_t *data, int size,
                           int length_size);
    void (*hdr_from_extradata)(FLVHdr *hdr, const FLVCodec *codec, const uint8_t *data, int size);

    /** The codec of this family whose record, or keyframe, this is; or AV_CODEC_ID_NONE. */
    enum AVCodecID (*identify_record)(const uint8_t *data, int size);
    enum AVCodecID (*identify_frame)(const uint8_t *data, int size);

    const struct FLVNalSyntax *nal; ///< see h2645.h
} FLVCodecOps;

struct FLVCodec {
    enum AVCodecID id;
    enum FLVKind kind;
    int legacy_id;
    uint32_t fourcc; ///< big-endian, or 0
    const FLVCodecOps *ops;
    enum AVStreamParseType parsing;
    unsigned flags;
};

/* By the file of their family: codec.c, h2645.c, av1.c, vpx.c, avs3.c and audio.c. */
extern const FLVCodecOps ff_flv_none_ops, ff_flv_plain_ops;
extern const FLVCodecOps ff_flv_h264_ops, ff_flv_hevc_ops, ff_flv_vvc_ops;
extern const FLVCodecOps ff_flv_av1_ops;
extern const FLVCodecOps ff_flv_vpx_ops, ff_flv_vp6_ops;
extern const FLVCodecOps ff_flv_avs3_ops;
extern const FLVCodecOps ff_flv_aac_ops, ff_flv_opus_ops, ff_flv_flac_ops;
extern const FLVCodecOps ff_flv_mp3_ops, ff_flv_ac3_ops;

static inline const char *flv_kind_name(enum FLVKind kind)
{
    return kind == FLV_AUDIO ? "audio" : "video";
}

/** @name codec.c: the table, and the operations with their defaults
 * @{ */
/** The codec after prev, the first for NULL, and NULL after the last. */
const FLVCodec *ff_flv_codec_next(const FLVCodec *prev);
const FLVCodec *ff_flv_codec_by_id(enum AVCodecID id);
const FLVCodec *ff_flv_codec_by_fourcc(enum FLVKind kind, uint32_t fourcc);
/** The codec that the first byte of a legacy tag names, or NULL. */
const FLVCodec *ff_flv_codec_by_legacy_byte(enum FLVKind kind, int byte);

/**
 * The video codec whose configuration record this is, or AV_CODEC_ID_NONE. VP8 and VP9 give VP9.
 */
enum AVCodecID ff_flv_identify_record(const uint8_t *data, int size);
/** The video codec whose keyframe this is, or AV_CODEC_ID_NONE. */
enum AVCodecID ff_flv_identify_frame(const uint8_t *data, int size);

/* These set *extradata to NULL if there is none to be had. */
int ff_flv_extradata_normalize(AVBufferRef **extradata, const FLVCodec *codec, const uint8_t *data,
                               int size);
int ff_flv_extradata_from_frame(AVBufferRef **extradata, const FLVCodec *codec,
                                const AVBufferRef *current, const uint8_t *data, int size);
int ff_flv_extradata_make_audio(AVBufferRef **extradata, const FLVCodec *codec, int sample_rate,
                                int channels, int profile);
/** The normalize operation of a codec whose record is its extradata. */
int ff_flv_normalize_plain(AVBufferRef **extradata, const FLVCodec *codec, const uint8_t *data,
                           int size);
/** A padded copy of some bytes. */
int ff_flv_extradata_copy(AVBufferRef **extradata, const uint8_t *data, int size);
/** Make extradata with one of FFmpeg's writers of configuration records. */
int ff_flv_extradata_build(AVBufferRef **extradata,
                           int (*write)(AVIOContext *pb, const uint8_t *data, int size),
                           const uint8_t *data, int size);

/* In the first two, extradata may be NULL. */
int ff_flv_extradata_equals(const AVBufferRef *extradata, const uint8_t *data, size_t size);
int ff_flv_extradata_is_complete(const FLVCodec *codec, const AVBufferRef *extradata);
int ff_flv_extradata_is_covered(const FLVCodec *codec, const AVBufferRef *extradata,
                                const uint8_t *data, int size);
void ff_flv_extradata_describe(AVCodecParameters *par, const FLVCodec *codec,
                               const AVBufferRef *extradata);

/* These read FLV_DISPLAY_SIZE or FLV_LIGHT_SIZE bytes, unless hdr has those values already. */
void ff_flv_hdr_read_display(FLVHdr *hdr, const FLVDisplayUnits *units, const uint8_t *data);
void ff_flv_hdr_read_light(FLVHdr *hdr, const uint8_t *data);
/** @} */

/** @name h264_vui.c
 * @{ */
/** Set the aspect ratio and the colours, as far as the first SPS of an avcC record states them. */
int ff_flv_h264_describe_picture(AVCodecParameters *par, const AVBufferRef *extradata);
/** @} */

/** @name h2645.c
 * @{ */
/** The size of the NAL unit lengths in frames; 4 without extradata, and for other codecs. */
int ff_flv_extradata_length_size(const FLVCodec *codec, const AVBufferRef *extradata);
/** Make extradata that has no parameter sets, but says that frames have lengths. */
int ff_flv_extradata_make_blank(AVBufferRef **extradata, const FLVCodec *codec);
/** @} */

/** @name h2645_picture.c
 * @{ */
/** The last slice among the units of a frame; the size is 0 if there is none. */
FLVUnit ff_flv_last_slice(const FLVCodec *codec, FLVUnitReader reader);
/** @} */

/** @name audio.c
 * @{ */
/** The codec of a SoundFormat that is a variant of another, or AV_CODEC_ID_NONE. */
enum AVCodecID ff_flv_sound_variant(int byte);
/** The channels of an AAC frame's first element, or 0. An encoder's name may come before it. */
int ff_flv_aac_first_channels(const uint8_t *data, int size);
/** The sample rate and channel count that the first byte of a legacy audio tag states. */
void ff_flv_read_sound_byte(int byte, int *sample_rate, int *channels);
/**
 * Make the first byte of a legacy audio tag.
 * @return whether a player that reads it will play at this rate, with these channels
 */
int ff_flv_make_sound_byte(const FLVCodec *codec, int sample_rate, int channels, int *byte);
/** Whether it is an OpusHead of family 0 with more than the two channels that RFC 7845 allows. */
int ff_flv_opus_head_lacks_mapping(const uint8_t *data, int size);
/** Whether Opus extradata, which may be NULL, tells the decoder each channel's speaker. */
int ff_flv_opus_names_speakers(const AVBufferRef *extradata);
/** Write FLAC extradata as a SequenceStart of that form. */
void ff_flv_extradata_wrap_flac(uint8_t out[FLV_FLAC_SPEC], const AVBufferRef *extradata,
                                enum FLVFlacHeader form);
/** The duration of an E-AC-3 frame, in ticks of a second; 0 if it has no valid header. */
int64_t ff_flv_eac3_duration(const uint8_t *data, int size, int64_t ticks);

static inline int flv_is_adts(const uint8_t *data, int size)
{
    return size > 2 && data[0] == 0xff && data[1] >> 4 == 0xf;
}
/** @} */

#endif /* AVFORMAT_FLV_CODEC_CODEC_H */
