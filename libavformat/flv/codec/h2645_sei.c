/*
 * H.264, HEVC and VVC in FLV: SEI messages
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/sei.h"
#include "libavformat/flv/codec/h2645.h"

/* Reads a unit without its emulation prevention bytes. */
typedef struct PayloadReader {
    const uint8_t *next, *end;
    int zeros;
} PayloadReader;

/* Returns -1 at the end. */
static int read_byte(PayloadReader *r)
{
    if (r->zeros >= 2 && r->next < r->end && *r->next == 3) {
        r->next++;
        r->zeros = 0;
    }
    if (r->next == r->end)
        return -1;
    r->zeros = *r->next ? 0 : r->zeros + 1;
    return *r->next++;
}

static int64_t read_sei_number(PayloadReader *r)
{
    int64_t number = 0;
    int byte;

    while ((byte = read_byte(r)) == 255)
        number += 255;
    return byte < 0 ? -1 : number + byte;
}

int ff_flv_h2645_find_sei(const FLVNalSyntax *nal, FLVUnit unit, int type, uint8_t *payload,
                          int size)
{
    PayloadReader r;

    if (flv_unit_role(nal, unit) != FLV_UNIT_SEI)
        return 0;
    r = (PayloadReader){ unit.data + nal->header_size, unit.data + unit.size, 0 };
    for (;;) {
        int64_t found  = read_sei_number(&r);
        int64_t length = read_sei_number(&r);

        if (length < 0)
            return 0;
        for (int64_t i = 0; i < length; i++) {
            int byte = read_byte(&r);

            if (byte < 0)
                return 0;
            if (found == type && i < size)
                payload[i] = byte;
        }
        if (found == type)
            return length >= size;
    }
}

void ff_flv_h2645_hdr_from_unit(FLVHdr *hdr, const FLVNalSyntax *nal, FLVUnit unit)
{
    static const FLVDisplayUnits units = { .red = 2, .chroma = 50000, .max = 10000, .min = 10000 };
    uint8_t payload[FLV_DISPLAY_SIZE];

    if (ff_flv_h2645_find_sei(nal, unit, SEI_TYPE_MASTERING_DISPLAY_COLOUR_VOLUME, payload,
                              FLV_DISPLAY_SIZE))
        ff_flv_hdr_read_display(hdr, &units, payload);
    if (ff_flv_h2645_find_sei(nal, unit, SEI_TYPE_CONTENT_LIGHT_LEVEL_INFO, payload,
                              FLV_LIGHT_SIZE))
        ff_flv_hdr_read_light(hdr, payload);
}

void ff_flv_h2645_hdr_from_frame(FLVHdr *hdr, const FLVCodec *codec, const uint8_t *data, int size,
                                 int length_size)
{
    FLVUnitReader reader = flv_units(data, size, ff_flv_framing(data, size, length_size));
    FLVUnit unit;

    while (ff_flv_unit_next(&reader, &unit))
        ff_flv_h2645_hdr_from_unit(hdr, codec->ops->nal, unit);
}
