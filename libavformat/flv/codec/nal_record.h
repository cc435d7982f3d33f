/*
 * The parameter sets in avcC, hvcC and vvcC records
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CODEC_NAL_RECORD_H
#define AVFORMAT_FLV_CODEC_NAL_RECORD_H

#include "libavcodec/bytestream.h"
#include "libavformat/flv/codec/nal.h"

#define FLV_MAX_PARAMETER_SETS 320

/** The contents of a record. The units point into it. */
typedef struct FLVParameterSets {
    int length_size;
    int count;
    FLVUnit unit[FLV_MAX_PARAMETER_SETS];
} FLVParameterSets;

/**
 * Each appends what is readable to sets.
 * @return whether the record is well-formed
 * @{ */
int ff_flv_read_avcc(FLVParameterSets *sets, GetByteContext *in);
int ff_flv_read_hvcc(FLVParameterSets *sets, GetByteContext *in);
int ff_flv_read_vvcc(FLVParameterSets *sets, GetByteContext *in);
/** @} */

#endif /* AVFORMAT_FLV_CODEC_NAL_RECORD_H */
