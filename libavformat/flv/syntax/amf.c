/*
 * Parsed AMF values: building and looking up
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <math.h>

#include "libavutil/mem.h"
#include "libavformat/flv/syntax/amf_parser.h"

void ff_flv_amf_fail(FLVAmfParser *p, const char *reason)
{
    if (p->amf->error)
        return;
    p->amf->error        = reason;
    p->amf->error_offset = bytestream2_tell(&p->in);
    bytestream2_seek(&p->in, 0, SEEK_END);
}

FLVAmfString ff_flv_amf_read_bytes(FLVAmfParser *p, unsigned size)
{
    FLVAmfString bytes = { (const char *)p->in.buffer, 0 };

    if (size > (unsigned)bytestream2_get_bytes_left(&p->in))
        ff_flv_amf_fail(p, "a value is cut short");
    else
        bytes.size = (int)size;
    bytestream2_skip(&p->in, bytes.size);
    return bytes;
}

uint64_t ff_flv_amf_read_uint(FLVAmfParser *p, int size)
{
    FLVAmfString bytes = ff_flv_amf_read_bytes(p, size);
    uint64_t value     = 0;

    for (int i = 0; i < bytes.size; i++)
        value = value << 8 | (uint8_t)bytes.data[i];
    return value;
}

static void *grow(FLVAmfParser *p, void *items, unsigned *allocated, int count, size_t size)
{
    if (p->amf->error)
        return NULL;
    if (count >= FLV_AMF_MAX_VALUES) {
        ff_flv_amf_fail(p, "more than 1048576 values");
        return NULL;
    }
    if ((count + 1) * size <= *allocated)
        return items;
    items = av_fast_realloc(items, allocated, FFMIN(2 * count + 16, FLV_AMF_MAX_VALUES) * size);
    if (!items) {
        p->no_memory = 1;
        ff_flv_amf_fail(p, "out of memory");
    }
    return items;
}

void ff_flv_amf_table_add(FLVAmfParser *p, FLVAmfTable *table, const void *item, size_t size)
{
    uint8_t *items = grow(p, table->items, &table->allocated, table->count, size);

    if (!items)
        return;
    table->items = items;
    memcpy(items + table->count++ * size, item, size);
}

void ff_flv_amf_table_get(FLVAmfParser *p, const FLVAmfTable *table, unsigned index, void *item,
                          size_t size)
{
    if (index < (unsigned)table->count && !p->amf->error) {
        memcpy(item, table->items + index * size, size);
    } else {
        memset(item, 0, size);
        ff_flv_amf_fail(p, "a reference names no earlier value");
    }
}

int ff_flv_amf_add(FLVAmfParser *p, FLVAmfValue value)
{
    FLVAmf *amf         = p->amf;
    FLVAmfValue *values = grow(p, amf->values, &amf->allocated, amf->count, sizeof(value));

    if (!values)
        return -1;
    value.span         = 1;
    amf->values        = values;
    values[amf->count] = value;
    return amf->count++;
}

void ff_flv_amf_add_reference(FLVAmfParser *p, FLVAmfString key, const FLVAmfTable *table,
                              unsigned index)
{
    FLVAmfValue value = { .type = FLV_AMF_REFERENCE, .key = key };
    int target;

    ff_flv_amf_table_get(p, table, index, &target, sizeof(target));
    value.link = p->amf->count - target;
    ff_flv_amf_add(p, value);
}

int ff_flv_amf_open(FLVAmfParser *p, FLVAmfValue value, FLVAmfTable *table)
{
    int position;

    if (++p->depth > FLV_AMF_MAX_DEPTH)
        ff_flv_amf_fail(p, "values are nested more than 64 deep");
    position = ff_flv_amf_add(p, value);
    ff_flv_amf_table_add(p, table, &position, sizeof(position));
    return position;
}

void ff_flv_amf_close(FLVAmfParser *p, int position)
{
    p->depth--;
    if (position >= 0)
        p->amf->values[position].span = p->amf->count - position;
}

void ff_flv_amf_free(FLVAmf *amf)
{
    av_free(amf->values);
    memset(amf, 0, sizeof(*amf));
}

const FLVAmfValue *ff_flv_amf_at(const FLVAmfValue *parent, int index)
{
    if (!parent)
        return NULL;
    FLV_AMF_FOREACH (member, parent)
        if (!index--)
            return flv_amf_resolve(member);
    return NULL;
}

const FLVAmfValue *ff_flv_amf_get(const FLVAmfValue *parent, const char *key)
{
    const FLVAmfValue *found = NULL;

    if (!parent)
        return NULL;
    FLV_AMF_FOREACH (member, parent)
        if (flv_amf_equals(member->key, key))
            found = flv_amf_resolve(member);
    return found;
}

const FLVAmfValue *ff_flv_amf_get_string(const FLVAmfValue *parent, const char *key)
{
    const FLVAmfValue *member = ff_flv_amf_get(parent, key);

    return member && (member->type == FLV_AMF_STRING || member->type == FLV_AMF_XML) ? member
                                                                                     : NULL;
}

double ff_flv_amf_get_number(const FLVAmfValue *parent, const char *key, double fallback)
{
    const FLVAmfValue *member = ff_flv_amf_get(parent, key);

    if (!member || (member->type != FLV_AMF_NUMBER && member->type != FLV_AMF_BOOLEAN))
        return fallback;
    return isfinite(member->number) ? member->number : fallback;
}
