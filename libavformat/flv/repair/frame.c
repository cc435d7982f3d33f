/*
 * FLV demuxer: video frames as the bitstream shows them
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavcodec/avcodec.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/repair/frame.h"

/* If no picture has come after this much, what was kept goes out as a frame. */
#define MAX_PREFIX_TAGS 64
#define MAX_PREFIX_SIZE FLV_MAX_EXTRADATA_SIZE

static int has_waiting_prefix(const FLVFrameState *state)
{
    return state->prefix && state->prefix_pos > state->pos;
}

int ff_flv_frame_may_skim(const FLVTrack *track, const FLVMessage *m)
{
    if (!track->codec->ops->examine)
        return 1;
    return !has_waiting_prefix(&track->frame) &&
           track->codec->ops->examine(track->codec, m->data, m->size, track->length_size, 0).part !=
               FLV_PART_UNKNOWN;
}

static void note_framing(FLVTrack *track, const FLVMessage *m, const FLVTag *tag)
{
    FLVFrameState *state = &track->frame;

    if (tag->corrupt || tag->pos == state->framing_pos)
        return;
    state->framing_pos = tag->pos;
    if (!ff_flv_has_start_code(m->data, m->size))
        state->start_code_frames = 0;
    else if (!tag->skimmed && !ff_flv_lengths_fit(m->data, m->size, track->length_size) &&
             !ff_flv_padding_size(m->data, m->size, track->length_size))
        state->start_code_frames = FFMIN(state->start_code_frames + 1, 2);
}

/* Takes padding off a frame. Returns whether it had any, or has empty units. */
static int needs_cleaning(const FLVTrack *track, FLVMessage *m)
{
    FLVUnitReader reader = flv_units(m->data, m->size, track->length_size);
    int has_empty        = 0;
    int padding;
    FLVUnit unit;

    while (ff_flv_unit_next(&reader, &unit))
        has_empty |= !unit.size;
    if (reader.next == reader.end)
        return has_empty;
    if (ff_flv_lengths_fit(m->data, m->size, track->length_size))
        return 1;

    /* Now and then an Annex B frame is as long as its start code seems to say, give or take. */
    padding = track->frame.start_code_frames
                  ? 0
                  : ff_flv_padding_size(m->data, m->size, track->length_size);
    m->size -= padding;
    return padding > 0;
}

/* Points the message at the prefix, if there is one, and then its own units with their lengths. */
static int rewrite(FLVFrameMender *mender, const FLVTrack *track, FLVMessage *m,
                   const AVBufferRef *prefix)
{
    int is_nal  = track->codec->flags & FLV_CODEC_NAL;
    int framing = flv_frame_has_start_codes(track, m)
                      ? FLV_START_CODES
                      : ff_flv_framing(m->data, m->size, track->length_size);
    int by_unit =
        is_nal && (framing == FLV_START_CODES || ff_flv_lengths_fit(m->data, m->size, framing));
    FLVUnitReader reader = flv_units(m->data, m->size, framing);
    int front            = prefix ? (int)prefix->size : 0;
    int size = by_unit ? (int)ff_flv_units_write(NULL, reader, track->length_size) : m->size;

    av_fast_padded_malloc(&mender->data, &mender->capacity, front + size);
    if (!mender->data)
        return AVERROR(ENOMEM);
    if (prefix)
        memcpy(mender->data, prefix->data, front);
    if (by_unit)
        ff_flv_units_write(mender->data + front, reader, track->length_size);
    else
        memcpy(mender->data + front, m->data, size);
    m->data = mender->data;
    m->size = front + size;
    return 0;
}

/* The message holds the prefix so far, too. */
static int keep_as_prefix(FLVFrameState *state, FLVMessage *m, int64_t pos)
{
    AVBufferRef *prefix;
    int ret = ff_flv_extradata_copy(&prefix, m->data, m->size);

    if (ret < 0)
        return ret;
    state->prefix_tags = has_waiting_prefix(state) ? state->prefix_tags + 1 : 1;
    state->prefix_pos  = pos;
    FFSWAP(AVBufferRef *, state->prefix, prefix);
    av_buffer_unref(&prefix);
    m->size = 0;
    return 0;
}

/*
 * A flag that stands alone is kept: it may mark a recovery point that only the encoder knows.
 *
 *   flag  bitstream
 *   no    keyframe                        a keyframe
 *   no    recovery point                  one, if the track flags none
 *   yes   predicted, after a flagged one  none: the track flags every frame
 *   yes   intra, after such a one         none, as it may not be safe to begin at
 */
static int is_keyframe(const FLVFrameState *state, int flagged, enum FLVPictureType type)
{
    switch (type) {
    case FLV_PICTURE_KEY:
        return 1;
    case FLV_PICTURE_RECOVERY:
        return flagged || !state->ever_flagged;
    case FLV_PICTURE_I:
        return flagged && !state->wrongly_flagged;
    case FLV_PICTURE_P:
    case FLV_PICTURE_B:
        return flagged && !state->flagged;
    default:
        return flagged;
    }
}

static void judge_frame_type(FLVFrameMender *mender, FLVFrameState *state, const FLVMessage *m,
                             int64_t pos)
{
    int flagged = flv_is_key(m);

    state->is_key          = is_keyframe(state, flagged, mender->picture.type);
    state->flagged         = flagged;
    state->wrongly_flagged = flagged && !state->is_key;
    state->ever_flagged |= flagged;
    /* Frame type 0 says nothing, and type 4 says that it is a keyframe for seeking alone. */
    if (state->is_key != flagged && m->frame_type != FLV_FRAME_TYPE_UNSET &&
        m->frame_type != FLV_FRAME_TYPE_GENERATED_KEY)
        ff_flv_report(mender->log, FLV_PROBLEM_FRAME_TYPE, pos,
                      "the frame type of video track %d is wrong; going by the bitstream",
                      m->track);
}

static void report_pieces(FLVFrameMender *mender, const FLVMessage *m, int64_t pos)
{
    ff_flv_report(mender->log, FLV_PROBLEM_PIECES, pos,
                  "video track %d has a picture in several tags; they are joined", m->track);
}

static int begin_frame(FLVFrameMender *mender, FLVFrameState *state, FLVMessage *m,
                       const FLVTag *tag)
{
    enum FLVPicturePart part = mender->picture.part;
    int waiting              = has_waiting_prefix(state);
    int follows = part >= FLV_PART_SLICE && state->pos && state->timestamp == tag->header.timestamp;
    /* Filler is no reason to begin holding pictures back. */
    int continues = follows && (part != FLV_PART_FILLER || state->had_pieces);
    int has_room  = !waiting || (state->prefix_tags < MAX_PREFIX_TAGS && m->size < MAX_PREFIX_SIZE);

    if (!continues && (part == FLV_PART_PREFIX || part >= FLV_PART_SUFFIX) && has_room) {
        report_pieces(mender, m, tag->pos);
        return keep_as_prefix(state, m, tag->pos);
    }
    if (!waiting)
        av_buffer_unref(&state->prefix);
    state->pos       = tag->pos;
    state->timestamp = tag->header.timestamp;
    state->continues = continues;
    state->is_key    = 0;
    state->had_pieces |= continues;
    if (continues)
        report_pieces(mender, m, tag->pos);
    else
        judge_frame_type(mender, state, m, tag->pos);
    return 0;
}

int ff_flv_frame_mend(FLVFrameMender *mender, FLVTrack *track, FLVMessage *m, const FLVTag *tag)
{
    FLVFrameState *state = &track->frame;
    int again            = tag->pos == state->pos;
    int joins            = again ? !!state->prefix : has_waiting_prefix(state);
    int is_whole         = !tag->skimmed && !tag->corrupt;
    int is_nal           = track->codec->flags & FLV_CODEC_NAL;
    int reframes, cleans, ret;

    mender->picture = (FLVPicture){ 0 };
    if (track->codec->flags & (FLV_CODEC_NAL | FLV_CODEC_DELIMITED))
        note_framing(track, m, tag);
    if (!track->codec->ops->examine)
        return 0;
    if (joins && tag->pos == state->prefix_pos) {
        m->size = 0;
        return 0;
    }

    reframes = is_whole && is_nal && flv_frame_has_start_codes(track, m);
    cleans   = is_whole && is_nal && !reframes && needs_cleaning(track, m);
    if (cleans)
        ff_flv_report(mender->log, FLV_PROBLEM_EMPTY_UNIT, tag->pos,
                      "video track %d has empty NAL units or padding; they are dropped", m->track);
    if ((joins || reframes || cleans) &&
        (ret = rewrite(mender, track, m, joins ? state->prefix : NULL)) < 0)
        return ret;
    if (!m->size)
        return 0;

    mender->picture =
        track->codec->ops->examine(track->codec, m->data, m->size, track->length_size, is_whole);
    if (!again && (ret = begin_frame(mender, state, m, tag)) < 0)
        return ret;
    if (state->is_key)
        m->frame_type = FLV_FRAME_TYPE_KEY;
    else if (m->frame_type == FLV_FRAME_TYPE_KEY || m->frame_type == FLV_FRAME_TYPE_UNSET)
        m->frame_type = FLV_FRAME_TYPE_INTER;
    return 0;
}

/* With presentation times as timestamps, the time steps back at each B-frame, and no offset says
 * why.
 */
static int steps_back_to_be_shown(const FLVFrameMender *mender, const FLVTrack *track,
                                  const FLVTag *tag)
{
    uint32_t back = track->frame.leading_timestamp - tag->header.timestamp;

    return mender->picture.type == FLV_PICTURE_B && !track->frame.has_cts &&
           track->clock.status != FLV_DTS_NONE && back && back <= FLV_MAX_REORDER;
}

int64_t ff_flv_frame_time(FLVFrameMender *mender, FLVTimeline *timeline, FLVTrack *track,
                          FLVMessage *m, const FLVTag *tag)
{
    FLVFrameState *state = &track->frame;
    FLVClock *clock      = &track->clock;
    int64_t time, as_written;

    if (FFABS(m->cts) > FLV_MAX_CTS) {
        ff_flv_report(mender->log, FLV_PROBLEM_COMPOSITION, tag->pos,
                      "a composition offset of %d ms is impossible; it is taken as 0", m->cts);
        m->cts = 0;
    }
    if (state->continues)
        return clock->last_dts;
    state->has_cts |= m->cts != 0;
    state->timestamps_are_pts &= !state->has_cts;

    /* The repair would smooth such steps away, and with them the only true times. */
    if (timeline->fix && steps_back_to_be_shown(mender, track, tag)) {
        ff_flv_report(mender->log, FLV_PROBLEM_STAMPS_ARE_PTS, tag->pos,
                      "the times of video track %d are presentation times; they are kept",
                      m->track);
        state->timestamps_are_pts = 1;
    } else {
        state->leading_timestamp = tag->header.timestamp;
    }
    time = ff_flv_timeline_advance(timeline, clock, state->leading_timestamp, m->cts, tag->pos);
    if (state->timestamps_are_pts) {
        as_written = clock->timestamp.written + clock->timestamp.wraps + clock->ts_offset -
                     (state->leading_timestamp - tag->header.timestamp);
        m->cts = (int)av_clip64(as_written - time, -FLV_MAX_CTS, 0);
    }
    return time;
}

void ff_flv_frame_jump(FLVFrameState *state)
{
    av_buffer_unref(&state->prefix);
    state->pos = state->prefix_pos = 0;
    /* A track that flags every frame goes on doing so. */
    state->flagged = state->wrongly_flagged;
}

void ff_flv_frame_mender_free(FLVFrameMender *mender)
{
    av_freep(&mender->data);
}
