/*
 * AMF3 reading
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/intfloat.h"
#include "libavcodec/mathops.h"
#include "libavformat/flv/syntax/amf_parser.h"

enum AMF3Marker {
    AMF3_UNDEFINED,
    AMF3_NULL,
    AMF3_FALSE,
    AMF3_TRUE,
    AMF3_INTEGER,
    AMF3_DOUBLE,
    AMF3_STRING,
    AMF3_XML_DOCUMENT,
    AMF3_DATE,
    AMF3_ARRAY,
    AMF3_OBJECT,
    AMF3_XML,
    AMF3_BYTE_ARRAY,
    AMF3_VECTOR_INT,
    AMF3_VECTOR_UINT,
    AMF3_VECTOR_DOUBLE,
    AMF3_VECTOR_OBJECT,
    AMF3_DICTIONARY,
};

typedef struct Traits {
    FLVAmfString class_name;
    unsigned first_name, nb_names; ///< the sealed members, in FLVAmfParser.member_names
    int dynamic;
} Traits;

static const FLVAmfString no_key;

static unsigned read_u29(FLVAmfParser *p)
{
    unsigned value = 0;

    for (int i = 0; i < 3; i++) {
        unsigned byte = ff_flv_amf_read_uint(p, 1);

        value = value << 7 | (byte & 0x7f);
        if (byte < 0x80)
            return value;
    }
    return value << 8 | ff_flv_amf_read_uint(p, 1);
}

static FLVAmfString read_string(FLVAmfParser *p)
{
    unsigned head = read_u29(p);
    FLVAmfString string;

    if (head & 1) {
        string = ff_flv_amf_read_bytes(p, head >> 1);
        if (string.size)
            ff_flv_amf_table_add(p, &p->strings, &string, sizeof(string));
    } else {
        ff_flv_amf_table_get(p, &p->strings, head >> 1, &string, sizeof(string));
    }
    return string;
}

/* Named members run until an empty name. */
static void read_named(FLVAmfParser *p, FLVAmfString name)
{
    for (; name.size; name = read_string(p))
        ff_flv_amf3_read_value(p, name);
}

static void read_array(FLVAmfParser *p, FLVAmfValue value, unsigned count)
{
    FLVAmfString name = read_string(p);
    int position;

    value.type = name.size ? FLV_AMF_ECMA_ARRAY : FLV_AMF_ARRAY;
    position   = ff_flv_amf_open(p, value, &p->objects);
    read_named(p, name);
    while (count-- && !p->amf->error)
        ff_flv_amf3_read_value(p, no_key);
    ff_flv_amf_close(p, position);
}

static Traits read_traits(FLVAmfParser *p, unsigned head)
{
    Traits traits = { .first_name = p->member_names.count,
                      .nb_names   = head >> 3,
                      .dynamic    = head & 4 };

    if (!(head & 1)) {
        ff_flv_amf_table_get(p, &p->traits, head >> 1, &traits, sizeof(traits));
        return traits;
    }
    if (head & 2)
        ff_flv_amf_fail(p, "an externalizable object has a private layout");
    traits.class_name = read_string(p);
    for (unsigned i = 0; i < traits.nb_names && !p->amf->error; i++) {
        FLVAmfString name = read_string(p);
        ff_flv_amf_table_add(p, &p->member_names, &name, sizeof(name));
    }
    ff_flv_amf_table_add(p, &p->traits, &traits, sizeof(traits));
    return traits;
}

static void read_object(FLVAmfParser *p, FLVAmfValue value, unsigned head)
{
    Traits traits = read_traits(p, head);
    int position;

    value.type = traits.class_name.size ? FLV_AMF_TYPED_OBJECT : FLV_AMF_OBJECT;
    value.text = traits.class_name;
    position   = ff_flv_amf_open(p, value, &p->objects);
    for (unsigned i = 0; i < traits.nb_names && !p->amf->error; i++) {
        FLVAmfString name;

        ff_flv_amf_table_get(p, &p->member_names, traits.first_name + i, &name, sizeof(name));
        ff_flv_amf3_read_value(p, name);
    }
    if (traits.dynamic)
        read_named(p, read_string(p));
    ff_flv_amf_close(p, position);
}

/* A dictionary's keys can be any value, so it becomes an array of keys and values in turn. */
static void read_collection(FLVAmfParser *p, FLVAmfValue value, enum AMF3Marker marker,
                            unsigned count)
{
    int position;

    ff_flv_amf_read_bytes(p, 1); /* fixed length, or weak keys */
    if (marker == AMF3_VECTOR_OBJECT)
        read_string(p); /* the class of the elements */
    if (marker == AMF3_DICTIONARY)
        count *= 2;

    value.type = FLV_AMF_ARRAY;
    position   = ff_flv_amf_open(p, value, &p->objects);
    while (count-- && !p->amf->error) {
        FLVAmfValue element = { .type = FLV_AMF_NUMBER };

        if (marker == AMF3_VECTOR_INT) {
            element.number = (int32_t)ff_flv_amf_read_uint(p, 4);
        } else if (marker == AMF3_VECTOR_UINT) {
            element.number = (uint32_t)ff_flv_amf_read_uint(p, 4);
        } else if (marker == AMF3_VECTOR_DOUBLE) {
            element.number = av_int2double(ff_flv_amf_read_uint(p, 8));
        } else {
            ff_flv_amf3_read_value(p, no_key);
            continue;
        }
        ff_flv_amf_add(p, element);
    }
    ff_flv_amf_close(p, position);
}

/* All of these types share one reference table. */
static void read_referable(FLVAmfParser *p, FLVAmfValue value, enum AMF3Marker marker)
{
    unsigned head = read_u29(p);

    if (!(head & 1)) {
        ff_flv_amf_add_reference(p, value.key, &p->objects, head >> 1);
    } else if (marker == AMF3_ARRAY) {
        read_array(p, value, head >> 1);
    } else if (marker == AMF3_OBJECT) {
        read_object(p, value, head >> 1);
    } else if (marker >= AMF3_VECTOR_INT) {
        read_collection(p, value, marker, head >> 1);
    } else {
        int position;

        if (marker == AMF3_DATE) {
            value.type   = FLV_AMF_DATE;
            value.number = av_int2double(ff_flv_amf_read_uint(p, 8));
        } else {
            value.type = marker == AMF3_BYTE_ARRAY ? FLV_AMF_BYTES : FLV_AMF_XML;
            value.text = ff_flv_amf_read_bytes(p, head >> 1);
        }
        position = ff_flv_amf_add(p, value);
        ff_flv_amf_table_add(p, &p->objects, &position, sizeof(position));
    }
}

void ff_flv_amf3_read_value(FLVAmfParser *p, FLVAmfString key)
{
    enum AMF3Marker marker = ff_flv_amf_read_uint(p, 1);
    FLVAmfValue value      = { .type = FLV_AMF_NUMBER, .key = key };

    switch (marker) {
    case AMF3_UNDEFINED:
        value.type = FLV_AMF_UNDEFINED;
        break;
    case AMF3_NULL:
        value.type = FLV_AMF_NULL;
        break;
    case AMF3_FALSE:
    case AMF3_TRUE:
        value.type   = FLV_AMF_BOOLEAN;
        value.number = marker == AMF3_TRUE;
        break;
    case AMF3_INTEGER:
        value.number = sign_extend((int)read_u29(p), 29);
        break;
    case AMF3_DOUBLE:
        value.number = av_int2double(ff_flv_amf_read_uint(p, 8));
        break;
    case AMF3_STRING:
        value.type = FLV_AMF_STRING;
        value.text = read_string(p);
        break;
    default:
        if (marker > AMF3_DICTIONARY)
            ff_flv_amf_fail(p, "unknown AMF3 type");
        else
            read_referable(p, value, marker);
        return;
    }
    ff_flv_amf_add(p, value);
}
