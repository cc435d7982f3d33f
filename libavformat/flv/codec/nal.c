/*
 * The framing of NAL units: lengths and start codes
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/codec/nal.h"
#include "libavformat/flv/compat.h"

int ff_flv_unit_next(FLVUnitReader *reader, FLVUnit *unit)
{
    const uint8_t *p = reader->next, *end = reader->end;
    uint32_t size = 0;

    if (reader->length_size == FLV_START_CODES) {
        p = ff_nal_find_startcode(p, end);
        while (p < end && !*p)
            p++;
        if (end - p < 2)
            return 0;
        p++;
        size = ff_nal_find_startcode(p, end) - p;
    } else {
        if (end - p < reader->length_size)
            return 0;
        for (int i = 0; i < reader->length_size; i++)
            size = size << 8 | *p++;
        if (size > (size_t)(end - p))
            return 0;
    }
    *unit        = (FLVUnit){ p, (int)size };
    reader->next = p + size;
    return 1;
}

/* How many bytes the whole units at the start of a frame cover. */
static int covered_size(const uint8_t *data, int size, int length_size)
{
    FLVUnitReader reader = flv_units(data, size, length_size);
    FLVUnit unit;

    while (ff_flv_unit_next(&reader, &unit))
        ;
    return (int)(reader.next - data);
}

int ff_flv_lengths_tile(const uint8_t *data, int size, int length_size)
{
    return covered_size(data, size, length_size) == size;
}

int ff_flv_lengths_fit(const uint8_t *data, int size, int length_size)
{
    int end = covered_size(data, size, length_size);

    while (end < size && !data[end])
        end++;
    return end == size;
}

int ff_flv_padding_size(const uint8_t *data, int size, int length_size)
{
    int left = size - covered_size(data, size, length_size);

    return left < size && left < length_size ? left : 0;
}

int ff_flv_has_start_code(const uint8_t *data, int size)
{
    int zeros = 0;

    while (zeros < size && !data[zeros])
        zeros++;
    return zeros >= 2 && size > 4 && zeros < size && data[zeros] == 1;
}

int ff_flv_framing(const uint8_t *data, int size, int length_size)
{
    return ff_flv_has_start_code(data, size) && !ff_flv_lengths_fit(data, size, length_size)
               ? FLV_START_CODES
               : length_size;
}

int ff_flv_unit_write(uint8_t *out, FLVUnit unit, int length_size)
{
    unsigned prefix = length_size > 0 ? unit.size : 1;
    int prefix_size = length_size > 0 ? length_size : length_size == FLV_DELIMITERS ? 3 : 4;

    if (out) {
        for (int i = 0; i < prefix_size; i++)
            out[i] = prefix >> 8 * (prefix_size - 1 - i);
        memcpy(out + prefix_size, unit.data, unit.size);
    }
    return prefix_size + unit.size;
}

int64_t ff_flv_units_write(uint8_t *out, FLVUnitReader reader, int length_size)
{
    int64_t size = 0;
    FLVUnit unit;

    while (ff_flv_unit_next(&reader, &unit))
        if (unit.size)
            size += ff_flv_unit_write(out ? out + size : NULL, unit, length_size);
    return size;
}
