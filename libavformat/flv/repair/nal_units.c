/*
 * FLV demuxer: the framing of NAL units
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Start codes become lengths, and empty units and padding are dropped. MPEG-4 Part 2 gets back the
 * start codes that FFmpeg's own muxer replaces by lengths. Any other frame keeps its bytes.
 */

#include "libavformat/flv/repair/internal.h"

/* One frame is not enough, because some streams have start codes in keyframes alone. */
#define PROOF_FRAMES 2

typedef struct Framing {
    int start_code_frames; ///< how many of the latest frames in a row cannot have had lengths
    int64_t pos;           ///< of the latest frame that was counted
    int64_t header_pos;    ///< of the sequence header that those frames followed
} Framing;

static void count_start_codes(Framing *framing, const FLVFrame *f)
{
    const FLVMessage *m = &f->message;
    int length_size     = f->track->length_size;

    if (f->pos == framing->pos)
        return;
    /* Another writer may have taken over, whose lengths only look like start codes. */
    if (framing->header_pos != f->track->header_pos)
        framing->start_code_frames = 0;
    framing->header_pos = f->track->header_pos;
    framing->pos        = f->pos;
    if (!ff_flv_has_start_code(m->data, m->size))
        framing->start_code_frames = 0;
    else if (!f->skipped_size && !ff_flv_lengths_fit(m->data, m->size, length_size) &&
             !ff_flv_padding_size(m->data, m->size, length_size))
        framing->start_code_frames = FFMIN(framing->start_code_frames + 1, PROOF_FRAMES);
}

/* Rewrites a frame from one framing to another, without its empty units. */
static int reframe(FLVRepairer *r, FLVFrame *f, int from, int to)
{
    FLVUnitReader reader = flv_units(f->message.data, f->message.size, from);
    uint8_t *payload = ff_flv_repair_new_payload(r, f, (int)ff_flv_units_write(NULL, reader, to));

    if (!payload)
        return AVERROR(ENOMEM);
    ff_flv_units_write(payload, reader, to);
    return 0;
}

/* Whether the lengths cover the frame exactly, and none is 0. */
static int is_clean(const FLVMessage *m, int length_size)
{
    FLVUnitReader reader = flv_units(m->data, m->size, length_size);
    FLVUnit unit;

    while (ff_flv_unit_next(&reader, &unit))
        if (!unit.size)
            return 0;
    return reader.next == reader.end;
}

static int clean(FLVRepairer *r, FLVFrame *f)
{
    ff_flv_report(r->log, FLV_PROBLEM_EMPTY_UNIT, f->pos,
                  "video track %d has empty NAL units or padding; they are dropped", f->track->id);
    return reframe(r, f, f->track->length_size, f->track->length_size);
}

static int repair_framing(FLVRepairer *r, FLVFrame *f)
{
    Framing *framing    = flv_track_state(r, f->track);
    const FLVMessage *m = &f->message;
    int length_size     = f->track->length_size;
    int has_start_codes;

    /* Stock delivers the last frame of a truncated file as it is. */
    if (f->ends_input)
        return 0;
    count_start_codes(framing, f);
    if (f->skipped_size)
        return 0;
    /* A start code may pass for a length, as 00 00 01 B6 for 438. The frames before it decide. */
    has_start_codes = framing->start_code_frames == PROOF_FRAMES;

    if (m->codec->flags & FLV_CODEC_DELIMITED)
        return !has_start_codes && ff_flv_lengths_tile(m->data, m->size, 4)
                   ? reframe(r, f, 4, FLV_DELIMITERS)
                   : 0;
    if (has_start_codes)
        return reframe(r, f, FLV_START_CODES, length_size);
    if (is_clean(m, length_size))
        return 0;
    if (ff_flv_lengths_fit(m->data, m->size, length_size))
        return clean(r, f);
    /* An Annex B frame may by chance be a little longer than its start code says as a length. */
    if (!framing->start_code_frames && ff_flv_padding_size(m->data, m->size, length_size))
        return clean(r, f);
    return ff_flv_has_start_code(m->data, m->size) ? reframe(r, f, FLV_START_CODES, length_size)
                                                   : 0;
}

static int has_units(const FLVCodec *codec)
{
    return !!(codec->flags & (FLV_CODEC_NAL | FLV_CODEC_DELIMITED));
}

const FLVRepair ff_flv_nal_units_repair = {
    .applies               = has_units,
    .track_state_size      = sizeof(Framing),
    .hooks[FLV_HOOK_FRAME] = repair_framing,
};
