/*
 * NAL units in FLV frames and configuration records
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/bytestream.h"
#include "libavformat/flv/codec/nal.h"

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

/* nal_unit_type values of H.264, H.265 and H.266 */
static const struct UnitTypes {
    int first_key, last_key, last_slice, vps, sps, pps, delimiter, sei;
} unit_types[] = {
    { 5, 5, 5, -1, 7, 8, 9, 6 },
    { 16, 23, 31, 32, 33, 34, 35, 39 },
    { 7, 9, 11, 14, 15, 16, 20, 23 },
};

int ff_flv_unit_type(enum FLVRecordType record_type, FLVUnit unit)
{
    if (record_type == FLV_RECORD_AVC)
        return unit.data[0] & 31;
    return record_type == FLV_RECORD_HEVC ? unit.data[0] >> 1 & 63 : unit.data[1] >> 3;
}

enum FLVUnitRole ff_flv_unit_role(enum FLVRecordType record_type, FLVUnit unit)
{
    const struct UnitTypes *types = &unit_types[record_type - FLV_RECORD_AVC];
    int type;

    if (unit.size < 2)
        return FLV_UNIT_OTHER;
    type = ff_flv_unit_type(record_type, unit);
    if (type >= types->first_key && type <= types->last_key)
        return FLV_UNIT_KEY_SLICE;
    if (type <= types->last_slice)
        return FLV_UNIT_SLICE;
    if (type == types->vps)
        return FLV_UNIT_VPS;
    if (type == types->sps)
        return FLV_UNIT_SPS;
    if (type == types->pps)
        return FLV_UNIT_PPS;
    if (type == types->delimiter)
        return FLV_UNIT_DELIMITER;
    return type == types->sei ? FLV_UNIT_SEI : FLV_UNIT_OTHER;
}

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

int ff_flv_unit_find_sei(enum FLVRecordType record_type, FLVUnit unit, int type, uint8_t *payload,
                         int size)
{
    PayloadReader r;

    if (ff_flv_unit_role(record_type, unit) != FLV_UNIT_SEI)
        return 0;
    r = (PayloadReader){ unit.data + (record_type == FLV_RECORD_AVC ? 1 : 2), unit.data + unit.size,
                         0 };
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

int ff_flv_lengths_tile(const uint8_t *data, int size, int length_size)
{
    FLVUnitReader reader = flv_units(data, size, length_size);
    FLVUnit unit;

    while (ff_flv_unit_next(&reader, &unit))
        ;
    return reader.next == reader.end;
}

int ff_flv_lengths_fit(const uint8_t *data, int size, int length_size)
{
    FLVUnitReader reader = flv_units(data, size, length_size);
    FLVUnit unit;

    while (ff_flv_unit_next(&reader, &unit))
        ;
    while (reader.next < reader.end && !*reader.next)
        reader.next++;
    return reader.next == reader.end;
}

int ff_flv_padding_size(const uint8_t *data, int size, int length_size)
{
    FLVUnitReader reader = flv_units(data, size, length_size);
    FLVUnit unit;

    while (ff_flv_unit_next(&reader, &unit))
        ;
    return reader.next > data && reader.end - reader.next < length_size
               ? (int)(reader.end - reader.next)
               : 0;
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

static int read_avcc(FLVParameterSets *sets, GetByteContext *in)
{
    if (bytestream2_get_bytes_left(in) < 7 || bytestream2_get_be32u(in) >> 24 != 1)
        return 0;
    sets->length_size = (bytestream2_get_byteu(in) & 3) + 1;
    return read_units(sets, in, bytestream2_get_byteu(in) & 31) &&
           read_units(sets, in, bytestream2_get_byte(in));
}

static int read_hvcc(FLVParameterSets *sets, GetByteContext *in)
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

static int read_vvcc(FLVParameterSets *sets, GetByteContext *in)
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

int ff_flv_read_parameter_sets(FLVParameterSets *sets, enum FLVRecordType record_type,
                               const uint8_t *data, int size)
{
    GetByteContext in;

    sets->count       = 0;
    sets->length_size = 4;
    if (!size)
        return 0;
    bytestream2_init(&in, data, size);
    return record_type == FLV_RECORD_AVC    ? read_avcc(sets, &in)
           : record_type == FLV_RECORD_HEVC ? read_hvcc(sets, &in)
                                            : read_vvcc(sets, &in);
}
