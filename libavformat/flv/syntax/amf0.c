/*
 * AMF0 reading and writing
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/error.h"
#include "libavutil/intfloat.h"
#include "libavutil/mem.h"
#include "libavformat/flv/syntax/amf_parser.h"

#define AMF3_BYTE_ARRAY 0x0c

static const FLVAmfString no_key;

static void read_value(FLVAmfParser *p, FLVAmfString key);

static FLVAmfString read_string(FLVAmfParser *p, int length_size)
{
    return ff_flv_amf_read_bytes(p, ff_flv_amf_read_uint(p, length_size));
}

static void read_members(FLVAmfParser *p)
{
    while (!p->amf->error) {
        int left = bytestream2_get_bytes_left(&p->in);

        if (left < 3) {
            p->amf->unterminated = 1;
            bytestream2_skip(&p->in, left);
            return;
        }
        if (bytestream2_peek_be24(&p->in) == FLV_AMF_OBJECT_END) {
            bytestream2_skip(&p->in, 3);
            return;
        }
        read_value(p, read_string(p, 2));
    }
}

static void read_container(FLVAmfParser *p, FLVAmfValue value)
{
    unsigned count = 0;
    int position;

    if (value.type == FLV_AMF_TYPED_OBJECT)
        value.text = read_string(p, 2);
    else if (value.type != FLV_AMF_OBJECT)
        count = ff_flv_amf_read_uint(p, 4);

    position = ff_flv_amf_open(p, value, &p->amf0_objects);
    if (value.type == FLV_AMF_ARRAY) {
        while (count-- && !p->amf->error)
            read_value(p, no_key);
    } else {
        read_members(p); /* an ECMA array's count is only approximate */
    }
    ff_flv_amf_close(p, position);
}

static void read_value(FLVAmfParser *p, FLVAmfString key)
{
    FLVAmfValue value = { .type = ff_flv_amf_read_uint(p, 1), .key = key };

    switch (value.type) {
    case FLV_AMF_NUMBER:
        value.number = av_int2double(ff_flv_amf_read_uint(p, 8));
        break;
    case FLV_AMF_BOOLEAN:
        value.number = !!ff_flv_amf_read_uint(p, 1);
        break;
    case FLV_AMF_STRING:
        value.text = read_string(p, 2);
        break;
    case FLV_AMF_LONG_STRING:
        value.type = FLV_AMF_STRING;
        value.text = read_string(p, 4);
        break;
    case FLV_AMF_XML:
        value.text = read_string(p, 4);
        break;
    case FLV_AMF_DATE:
        value.number = av_int2double(ff_flv_amf_read_uint(p, 8));
        ff_flv_amf_read_bytes(p, 2); /* the writer's time zone; the time itself is UTC */
        break;
    case FLV_AMF_NULL:
    case FLV_AMF_UNDEFINED:
    case FLV_AMF_UNSUPPORTED:
        break;
    case FLV_AMF_REFERENCE:
        ff_flv_amf_add_reference(p, key, &p->amf0_objects, ff_flv_amf_read_uint(p, 2));
        return;
    case FLV_AMF_OBJECT:
    case FLV_AMF_TYPED_OBJECT:
    case FLV_AMF_ECMA_ARRAY:
    case FLV_AMF_ARRAY:
        read_container(p, value);
        return;
    case FLV_AMF_SWITCH:
        p->amf->has_amf3 = 1;
        ff_flv_amf3_read_value(p, key);
        return;
    default:
        ff_flv_amf_fail(p, "unknown AMF0 type");
    }
    ff_flv_amf_add(p, value);
}

int ff_flv_amf_parse(FLVAmf *amf, const uint8_t *data, int size)
{
    FLVAmfParser p = { .amf = amf };
    int root;

    *amf = (FLVAmf){ .values = amf->values, .allocated = amf->allocated };
    bytestream2_init(&p.in, data, size);
    root = ff_flv_amf_add(&p, (FLVAmfValue){ .type = FLV_AMF_ARRAY });
    while (bytestream2_get_bytes_left(&p.in))
        read_value(&p, no_key);
    ff_flv_amf_close(&p, root);

    av_free(p.amf0_objects.items);
    av_free(p.objects.items);
    av_free(p.strings.items);
    av_free(p.traits.items);
    av_free(p.member_names.items);
    return p.no_memory ? AVERROR(ENOMEM) : 0;
}

static void put_uint(AVBPrint *out, uint64_t value, int size)
{
    char bytes[8];

    AV_WB64(bytes, value);
    av_bprint_append_data(out, bytes + 8 - size, size);
}

static void put_counted(AVBPrint *out, const char *text, size_t size, int length_size)
{
    put_uint(out, size, length_size);
    if (size)
        av_bprint_append_data(out, text, size);
}

void ff_flv_amf_put_marker(AVBPrint *out, const char *key, enum FLVAmfType type)
{
    if (key)
        put_counted(out, key, strlen(key), 2);
    put_uint(out, type, 1);
}

void ff_flv_amf_put_number(AVBPrint *out, const char *key, double number)
{
    ff_flv_amf_put_marker(out, key, FLV_AMF_NUMBER);
    put_uint(out, av_double2int(number), 8);
}

void ff_flv_amf_put_boolean(AVBPrint *out, const char *key, int value)
{
    ff_flv_amf_put_marker(out, key, FLV_AMF_BOOLEAN);
    put_uint(out, !!value, 1);
}

void ff_flv_amf_put_text(AVBPrint *out, const char *key, const char *text, size_t size)
{
    int is_long = size > UINT16_MAX;

    ff_flv_amf_put_marker(out, key, is_long ? FLV_AMF_LONG_STRING : FLV_AMF_STRING);
    put_counted(out, text, size, is_long ? 4 : 2);
}

void ff_flv_amf_put_string(AVBPrint *out, const char *key, const char *string)
{
    ff_flv_amf_put_text(out, key, string, strlen(string));
}

void ff_flv_amf_put_array(AVBPrint *out, const char *key, enum FLVAmfType type, unsigned count)
{
    ff_flv_amf_put_marker(out, key, type);
    put_uint(out, count, 4);
}

void ff_flv_amf_put_end(AVBPrint *out)
{
    put_uint(out, FLV_AMF_OBJECT_END, 3);
}

static int put_value(AVBPrint *out, const FLVAmfValue *value, int depth);

static int put_container(AVBPrint *out, const FLVAmfValue *value, int depth)
{
    unsigned count = 0;
    int ret;

    if (depth >= FLV_AMF_MAX_DEPTH || value->text.size > UINT16_MAX)
        return AVERROR_INVALIDDATA;
    FLV_AMF_FOREACH (member, value)
        count++;

    ff_flv_amf_put_marker(out, NULL, value->type);
    if (value->type == FLV_AMF_TYPED_OBJECT)
        put_counted(out, value->text.data, value->text.size, 2);
    else if (value->type != FLV_AMF_OBJECT)
        put_uint(out, count, 4);

    FLV_AMF_FOREACH (member, value) {
        if (member->key.size > UINT16_MAX)
            return AVERROR_INVALIDDATA;
        if (value->type != FLV_AMF_ARRAY)
            put_counted(out, member->key.data, member->key.size, 2);
        if ((ret = put_value(out, flv_amf_resolve(member), depth + 1)) < 0)
            return ret;
    }
    if (value->type != FLV_AMF_ARRAY)
        ff_flv_amf_put_end(out);
    return 0;
}

/* AMF0 has no byte array, so it stays AMF3, with its length in the four-byte form. */
static void put_bytes(AVBPrint *out, FLVAmfString bytes)
{
    unsigned head = bytes.size * 2U + 1;

    put_uint(out, FLV_AMF_SWITCH << 8 | AMF3_BYTE_ARRAY, 2);
    for (int shift = 22; shift >= 8; shift -= 7)
        put_uint(out, 0x80 | head >> shift, 1);
    put_uint(out, head, 1);
    av_bprint_append_data(out, bytes.data, bytes.size);
}

static int put_value(AVBPrint *out, const FLVAmfValue *value, int depth)
{
    int ret = 0;

    switch (value->type) {
    case FLV_AMF_NUMBER:
        ff_flv_amf_put_number(out, NULL, value->number);
        break;
    case FLV_AMF_BOOLEAN:
        ff_flv_amf_put_boolean(out, NULL, value->number != 0);
        break;
    case FLV_AMF_STRING:
        ff_flv_amf_put_text(out, NULL, value->text.data, value->text.size);
        break;
    case FLV_AMF_XML:
        ff_flv_amf_put_marker(out, NULL, value->type);
        put_counted(out, value->text.data, value->text.size, 4);
        break;
    case FLV_AMF_DATE:
        ff_flv_amf_put_marker(out, NULL, value->type);
        put_uint(out, av_double2int(value->number), 8);
        put_uint(out, 0, 2);
        break;
    case FLV_AMF_BYTES:
        put_bytes(out, value->text);
        break;
    case FLV_AMF_OBJECT:
    case FLV_AMF_TYPED_OBJECT:
    case FLV_AMF_ECMA_ARRAY:
    case FLV_AMF_ARRAY:
        ret = put_container(out, value, depth);
        break;
    default:
        ff_flv_amf_put_marker(out, NULL, value->type);
    }
    return av_bprint_is_complete(out) ? ret : AVERROR_INVALIDDATA;
}

int ff_flv_amf_put_value(AVBPrint *out, const FLVAmfValue *value)
{
    return put_value(out, flv_amf_resolve(value), 0);
}
