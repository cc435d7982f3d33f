/*
 * The framing of NAL units: lengths and start codes
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CODEC_NAL_H
#define AVFORMAT_FLV_CODEC_NAL_H

#include <stdint.h>
#include <string.h>

#define FLV_START_CODES 0    ///< as a length size: Annex B framing
#define FLV_DELIMITERS  (-1) ///< as an output length size: three-byte start codes

typedef struct FLVUnit {
    const uint8_t *data;
    int size;
} FLVUnit;

/** Steps through the units of a frame. */
typedef struct FLVUnitReader {
    const uint8_t *next, *end;
    int length_size;
} FLVUnitReader;

static inline FLVUnitReader flv_units(const uint8_t *data, int size, int length_size)
{
    return (FLVUnitReader){ data, data + size, length_size };
}

static inline int flv_units_equal(FLVUnit a, FLVUnit b)
{
    return a.size == b.size && !memcmp(a.data, b.data, a.size);
}

/** @return 1, or 0 at the end and at a length that overruns it */
int ff_flv_unit_next(FLVUnitReader *reader, FLVUnit *unit);

/** Whether lengths of that size cover the frame exactly. */
int ff_flv_lengths_tile(const uint8_t *data, int size, int length_size);
/** The same, but zeros may follow the last unit. */
int ff_flv_lengths_fit(const uint8_t *data, int size, int length_size);
/** How many bytes follow the last unit, if they are too few to be a length; else 0. */
int ff_flv_padding_size(const uint8_t *data, int size, int length_size);
int ff_flv_has_start_code(const uint8_t *data, int size);
/**
 * How a frame is really framed. Lengths of 256 to 511 look like a start code,
 * so lengths win whenever they fit.
 * @return length_size or FLV_START_CODES
 */
int ff_flv_framing(const uint8_t *data, int size, int length_size);

/** Write a unit behind its length or a start code. @param out NULL to measure @return the size */
int ff_flv_unit_write(uint8_t *out, FLVUnit unit, int length_size);
/** The same for all units that are left in a reader, except empty ones. */
int64_t ff_flv_units_write(uint8_t *out, FLVUnitReader reader, int length_size);

#endif /* AVFORMAT_FLV_CODEC_NAL_H */
