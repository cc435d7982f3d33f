/*
 * The parameter sets in avcC, hvcC and vvcC records
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/codec/nal_record.h"

static int read_units(FLVParameterSets *sets, GetByteContext *in, unsigned count)
{
    while (count--) {
        int size = (int)bytestream2_get_be16(in);

        if (!size || size > bytestream2_get_bytes_left(in) || sets->count == FLV_MAX_PARAMETER_SETS)
            return 0;
        sets->unit[sets->count++] = (FLVUnit){ in->buffer, size };
        bytestream2_skipu(in, size);
    }
    return 1;
}

int ff_flv_read_avcc(FLVParameterSets *sets, GetByteContext *in)
{
    if (bytestream2_get_bytes_left(in) < 7 || bytestream2_get_be32u(in) >> 24 != 1)
        return 0;
    sets->length_size = (bytestream2_get_byteu(in) & 3) + 1;
    return read_units(sets, in, bytestream2_get_byteu(in) & 31) &&
           read_units(sets, in, bytestream2_get_byte(in));
}

int ff_flv_read_hvcc(FLVParameterSets *sets, GetByteContext *in)
{
    int ok = 1;

    /* Version 0 is from before the standard was final. */
    if (bytestream2_get_bytes_left(in) < 23 || *in->buffer > 1)
        return 0;
    bytestream2_skipu(in, 21);
    sets->length_size = (bytestream2_get_byteu(in) & 3) + 1;
    for (int arrays = bytestream2_get_byteu(in); ok && arrays; arrays--)
        ok = bytestream2_get_bytes_left(in) >= 3 &&
             read_units(sets, in, bytestream2_get_be24u(in) & 0xffff);
    return ok;
}

static void skip_vvc_profile(GetByteContext *in)
{
    int sublayers = (int)(bytestream2_get_be24(in) >> 12 & 7);

    bytestream2_skip(in, 2 + (bytestream2_get_byte(in) & 63)); /* profile, level, constraints */
    if (sublayers > 1)
        bytestream2_skip(in, av_popcount(bytestream2_get_byte(in))); /* their levels */
    bytestream2_skip(in, 4 * bytestream2_get_byte(in) + 6);          /* sub-profiles, size, rate */
}

int ff_flv_read_vvcc(FLVParameterSets *sets, GetByteContext *in)
{
    int first = bytestream2_get_byte(in), ok = 1;

    if (first < 0xf8)
        return 0;
    sets->length_size = (first >> 1 & 3) + 1;
    if (first & 1)
        skip_vvc_profile(in);
    if (!bytestream2_get_bytes_left(in))
        return 0;
    for (int arrays = bytestream2_get_byteu(in); ok && arrays; arrays--) {
        int type = bytestream2_get_byte(in) & 31, is_opi_or_dci = type == 12 || type == 13;

        ok = read_units(sets, in, is_opi_or_dci ? 1 : bytestream2_get_be16(in));
    }
    return ok;
}
