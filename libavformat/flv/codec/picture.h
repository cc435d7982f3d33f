/*
 * What part of what kind of picture a frame holds
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CODEC_PICTURE_H
#define AVFORMAT_FLV_CODEC_PICTURE_H

#include "libavformat/flv/codec/nal.h"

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

static inline int flv_can_examine(const FLVCodec *codec)
{
    return codec->flags & FLV_CODEC_NAL || codec->record_type == FLV_RECORD_AV1 ||
           codec->record_type == FLV_RECORD_VPX;
}

/** @param is_whole 0 if data, which is padded, is only the start of the frame */
FLVPicture ff_flv_picture_examine(const FLVCodec *codec, const uint8_t *data, int size,
                                  int length_size, int is_whole);

#endif /* AVFORMAT_FLV_CODEC_PICTURE_H */
