/*
 * HDR levels that only the bitstream states
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_MUX_HDR_H
#define AVFORMAT_FLV_MUX_HDR_H

#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/syntax/color.h"

/* These fill in the mastering display and the light levels, each only if color lacks it. */

void ff_flv_hdr_from_extradata(FLVColor *color, const FLVCodec *codec, const uint8_t *data,
                               int size);
void ff_flv_hdr_from_frame(FLVColor *color, const FLVCodec *codec, const uint8_t *data, int size,
                           int length_size);

#endif /* AVFORMAT_FLV_MUX_HDR_H */
