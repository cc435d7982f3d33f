/*
 * State shared by the AMF0 and AMF3 parsers
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SYNTAX_AMF_PARSER_H
#define AVFORMAT_FLV_SYNTAX_AMF_PARSER_H

#include "libavcodec/bytestream.h"
#include "libavformat/flv/syntax/script.h"

/** A reference table: what an index in the input stands for. */
typedef struct FLVAmfTable {
    uint8_t *items;
    int count;
    unsigned allocated;
} FLVAmfTable;

/** Errors are sticky: after one, every read gives zeros and no value is added. */
typedef struct FLVAmfParser {
    FLVAmf *amf;
    GetByteContext in;
    int depth;
    int no_memory;
    FLVAmfTable amf0_objects, objects, strings, traits, member_names;
} FLVAmfParser;

void ff_flv_amf_fail(FLVAmfParser *p, const char *reason);
FLVAmfString ff_flv_amf_read_bytes(FLVAmfParser *p, unsigned size);
/** Read a big-endian integer of up to 8 bytes. */
uint64_t ff_flv_amf_read_uint(FLVAmfParser *p, int size);
void ff_flv_amf_table_add(FLVAmfParser *p, FLVAmfTable *table, const void *item, size_t size);
void ff_flv_amf_table_get(FLVAmfParser *p, const FLVAmfTable *table, unsigned index, void *item,
                          size_t size);

/** Append a value. @return its position, or -1 */
int ff_flv_amf_add(FLVAmfParser *p, FLVAmfValue value);
void ff_flv_amf_add_reference(FLVAmfParser *p, FLVAmfString key, const FLVAmfTable *table,
                              unsigned index);
/** Append a value that references can name; what follows is inside it until it is closed. */
int ff_flv_amf_open(FLVAmfParser *p, FLVAmfValue value, FLVAmfTable *table);
void ff_flv_amf_close(FLVAmfParser *p, int position);

void ff_flv_amf3_read_value(FLVAmfParser *p, FLVAmfString key);

#endif /* AVFORMAT_FLV_SYNTAX_AMF_PARSER_H */
