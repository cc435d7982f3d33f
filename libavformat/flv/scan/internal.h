/*
 * FLV demuxer: the scanner's parts
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_INTERNAL_H
#define AVFORMAT_FLV_SCAN_INTERNAL_H

#include "libavformat/flv/scan/scan.h"

/** The longest that any step of opening may take. */
#define FLV_MAX_SCAN_USEC 10000000
/** The same for a check of a remote file that stock FFmpeg does without. */
#define FLV_MAX_CHECK_USEC 1000000

/** @name checkpoint.c
 * @{ */
#define FLV_MAX_CHECKPOINTS 512

typedef struct FLVCheckpoints {
    FLVState *list[FLV_MAX_CHECKPOINTS]; ///< in file order; the first is the start of the file
    int count;
    int64_t bytes; ///< of memory that the checkpoints pin
    int64_t spacing;
    int64_t due; ///< where the next checkpoint is wanted
} FLVCheckpoints;

/**
 * Replace all checkpoints with a copy of a state. After a failure the old checkpoints remain.
 */
int ff_flv_checkpoints_restart(FLVCheckpoints *cp, const FLVState *state);
/** Add a copy of a state, if it lies beyond the last checkpoint. */
int ff_flv_checkpoints_add(FLVCheckpoints *cp, const FLVState *state);
/** The index of the last checkpoint at or before pos, or 0. */
int ff_flv_checkpoints_before(const FLVCheckpoints *cp, int64_t pos);
void ff_flv_checkpoints_free(FLVCheckpoints *cp);

static inline const FLVState *flv_last_checkpoint(const FLVCheckpoints *cp)
{
    return cp->list[cp->count - 1];
}
/** @} */

/** @name lookahead.c
 * @{ */
/** A frame whose dts is no outlier. */
typedef struct FLVSample {
    int64_t from; ///< the place that was jumped to
    int64_t pos;
    int64_t time; ///< with only the wraps before the jump: a later wrap looks like a restart
    FLVTrackId track;
} FLVSample;

typedef struct FLVLookahead {
    FLVCursor cursor;
    FLVFrame frame; ///< the latest item that the cursor has returned
    FLVInput *input;

    /* What either cursor has met so far. */
    FLVCheckpoints checkpoints;
    int64_t changed_at; ///< the furthest FLVState.changed_at

    FLVScanResult *result; ///< for its seen_at and script_seen_at
    int notes_scripts;     ///< the cursor is where scripts make streams
} FLVLookahead;

/** @param reading a cursor that has just been opened */
int ff_flv_lookahead_init(FLVLookahead *la, const FLVCursor *reading, FLVScanResult *result);
/** Take a state for the start of the input, and forget all other checkpoints and all bytes. */
int ff_flv_lookahead_restart(FLVLookahead *la, const FLVState *start);
void ff_flv_lookahead_free(FLVLookahead *la);

/** Learn from the item that either cursor has just read. */
static inline int flv_lookahead_note(FLVLookahead *la, const FLVCursor *c)
{
    la->changed_at = FFMAX(la->changed_at, c->state.changed_at);
    if (c->state.pos < la->checkpoints.due || !c->exact)
        return 0;
    return ff_flv_checkpoints_add(&la->checkpoints, &c->state);
}

/** Go to a state that comes from reading all that lies before it. */
int ff_flv_lookahead_resume(FLVLookahead *la, const FLVState *state);
/** Go to pos, with the configurations and time offsets of an earlier state. */
int ff_flv_lookahead_jump(FLVLookahead *la, const FLVState *base, int64_t pos);

/** Skim on to the next item. @return an FLVItem, or an error */
int ff_flv_lookahead_next(FLVLookahead *la);
/** Skim on to a frame. @return 1, 0 at the end of the file, or an error */
int ff_flv_lookahead_next_frame(FLVLookahead *la);
/** Read on to a frame, with all of its data. */
int ff_flv_lookahead_next_whole_frame(FLVLookahead *la);
/** Skim on to the first frame from end. @return as above */
int ff_flv_lookahead_walk(FLVLookahead *la, int64_t end);

/** The cursor's frame, after a jump from base to the position from. */
FLVSample ff_flv_lookahead_as_sample(const FLVLookahead *la, const FLVState *base, int64_t from);

/**
 * Jump to pos and take a sample of a track; or of any other track, if that track is absent.
 * @param span how many milliseconds of media to read at least, to see which tracks are there
 * @return 1, 0 if there are no frames, or an error
 */
int ff_flv_lookahead_sample(FLVLookahead *la, const FLVState *base, int64_t pos, FLVTrackId track,
                            int span, FLVSample *sample);
/** @} */

/** @name duration.c
 * @{ */
/**
 * Whether the tracks confirm a stated duration, which knows the last frame's true length.
 * @param size_is_right the file also states its size, and rightly
 */
int ff_flv_duration_is_confirmed(const FLVState *state, int64_t stated_ms, int size_is_right);
/** @} */

/** @name head.c
 * @{ */
/**
 * Walk the head of the input. This sets max_wait_us in the input's budget.
 * @param read_pos the latest tag that the reading cursor has read
 * @return 1, 0 if the head is the whole input, or an error
 */
int ff_flv_head_walk(FLVLookahead *la, const FLVSearchLimits *limits, int64_t read_pos);

/**
 * Look for further tracks of a remote file, at the place where the raised limits end.
 * @param ms_per_byte of the head
 * @param read_pos    up to here the reading cursor has met the tracks itself
 */
int ff_flv_head_sample_at_limits(FLVLookahead *la, const FLVState *head, double ms_per_byte,
                                 const FLVSearchLimits *limits, int64_t read_pos);
/** @} */

/** @name late.c
 * @{ */
/**
 * Look through the file until every announced track has been seen, or the places run out.
 * @param head the state at the end of the head
 * @param ms_per_byte of the head
 */
int ff_flv_late_search(FLVLookahead *la, const FLVState *head, double ms_per_byte,
                       const FLVDeclared *declared, int header_flags);

/** Add a track that the look-ahead cursor has seen to late, unless it has no keyframe. */
int ff_flv_late_locate(FLVLateTracks *late, FLVLookahead *la, const FLVState *head, FLVTrackId id,
                       const char *whitelist);
/** @} */

/** @name ranges.c
 * @{ */
#define FLV_MAX_SAMPLES 512

typedef struct FLVRangePoint {
    FLVSample sample;
    double ms_per_byte; ///< just after the sample; 0 if unknown
    int resolved;       ///< the range from the previous sample to this sample is known
    int after_break;    ///< that range has a break
} FLVRangePoint;

typedef struct FLVRanges {
    FLVRangePoint points[FLV_MAX_SAMPLES]; ///< in file order
    int count;
    int has_break;
    int64_t origin;      ///< the file's first time, at which a joined part may begin too
    int64_t likely_join; ///< where the first part says that it ends, or 0
    int64_t resolution;  ///< neighbours are left alone if they are closer than this, and rise
} FLVRanges;

/** Append a sample that was taken at one end of the file. */
void ff_flv_ranges_append(FLVRanges *ranges, const FLVSample *sample, double ms_per_byte,
                          int after_break);

/**
 * Add the samples in between. After an error, a further call resumes the work.
 * @param base        the state that the first sample comes from
 * @param until_break stop as soon as a break is certain
 */
int ff_flv_ranges_refine(FLVRanges *ranges, FLVLookahead *la, const FLVState *base,
                         int until_break);

/**
 * The last sample up to which the times are known to rise from pos, or NULL if they rise to the
 * end.
 */
const FLVSample *ff_flv_ranges_end(const FLVRanges *ranges, int64_t pos);

/**
 * Estimate how much media lies between the first sample and the last.
 * @param close_jumps leave out the jumps forward
 */
int64_t ff_flv_ranges_length(const FLVRanges *ranges, int close_jumps);
/** @} */

/** @name test_decode.c
 * @{ */
/**
 * Whether a video keyframe has the size and the profile of its track's configuration.
 * @return an FLVTestResult, or an error
 */
int ff_flv_test_keyframe(const FLVTrack *track, const FLVMessage *m, const char *whitelist);
/** @} */

/** @name verify.c
 * @{ */
#define FLV_MAX_CHECKED_TRACKS 32

/** How a track's frames behave at one place. */
typedef struct FLVTraits {
    int seen;     ///< the track has a frame there
    int examined; ///< the track has a keyframe there, which the next fields describe
    uint32_t other_parameter_sets; ///< a checksum of in-band sets that are not the header's, or 0
    enum FLVTestResult test_result;
    FLVSound sound; ///< as decoded; the channels are -1 if the frame lacks some

    /* Audio frames hold a fixed number of samples, so their spacing shows the sample rate. */
    FLVRun spacing;
    int64_t last_time;
    double declared_step; ///< in ms; 0 if the header fixes none, or the frame decodes otherwise
} FLVTraits;

typedef struct FLVVerifier {
    const AVFormatContext *s; ///< for its codec_whitelist
    int prepared;
    int has_failed;     ///< a test decode has failed, so reference pictures are decoded too
    int64_t changed_at; ///< of the state that the reference was taken from
    FLVTraits reference[FLV_MAX_CHECKED_TRACKS]; ///< by index in FLVState.tracks
    int nb_checked_entries; ///< of the index, ahead of which no configuration is unknown
} FLVVerifier;

/** Examine frames that have the configuration of a checkpoint, once for each configuration. */
int ff_flv_verify_prepare(FLVVerifier *verifier, FLVLookahead *la, const FLVState *base);

/** @return 1 if the state's configuration fits the frames at its position, 0 if not, or an error */
int ff_flv_verify_seek(FLVVerifier *verifier, FLVLookahead *la, const FLVState *base,
                       const FLVState *state);

/**
 * Look ahead of each indexed keyframe of a local file, after base and up to end.
 * @return 1 if the configuration of base holds at all keyframes, 0 if not or if unknown, or an
 * error
 */
int ff_flv_index_shows_no_change(FLVVerifier *verifier, FLVLookahead *la,
                                 const FLVDeclared *declared, const FLVState *base, int64_t end);
/** @} */

struct FLVScan {
    FLVCursor *reading;
    const FLVDeclared *declared;
    FLVLookahead lookahead;
    FLVRanges ranges;
    FLVVerifier verifier;
    FLVScanResult result;
};

/** @name search.c
 * @{ */
typedef struct FLVSeekPoint {
    int found;
    FLVState state; ///< for the reading cursor to resume at
    int exact;      ///< as in FLVCursor
    int64_t time;   ///< in the target's unit
    int64_t frames; ///< with AVSEEK_FLAG_FRAME: how many were walked
} FLVSeekPoint;

/** Whether the target's track has come as far as the target in a state. */
int ff_flv_search_is_reached(const FLVState *state, const FLVSeekTarget *target);
/** The last checkpoint before which the target's track is all earlier than the target. */
int ff_flv_search_start(const FLVCheckpoints *cp, const FLVSeekTarget *target);

/**
 * Walk from pos, and then over ever more of what lies before it, until the result is certain.
 * @param base    NULL to walk from checkpoints alone; or a checkpoint to jump from
 * @param point zeroed or used before; the caller frees its state
 */
int ff_flv_search(FLVScan *scan, const FLVSeekTarget *target, const FLVState *base, int64_t pos,
                  FLVSeekPoint *point);

/**
 * Walk on from where the look-ahead cursor is, and never back.
 * @return whether the result would be certain after a jump to there, or an error
 */
int ff_flv_search_onward(FLVScan *scan, const FLVSeekTarget *target, FLVSeekPoint *point);

/**
 * Whether reading is to resume at the start of the input, and not at the seek point: no keyframe is
 * early enough, or other tracks' frames that are stored before the target's first would be lost.
 */
int ff_flv_search_means_start(const FLVSeekPoint *point, const FLVSeekTarget *target);
/** @} */

/** @name onward.c
 * @{ */
/** Move the reading cursor to a keyframe. After a failure it is as early as it can still be. */
int ff_flv_seek_onward(FLVScan *scan, const FLVSeekTarget *target);
/** @} */

/** @name ends.c
 * @{ */
/** Milliseconds per byte in the head; 0 if it has no frames. */
double ff_flv_head_ms_per_byte(const FLVScan *scan);
/** Set the duration from the state at the end of the file, or confirm the stated one. */
void ff_flv_ends_take_duration(FLVScan *scan, const FLVState *end);
/** The microseconds that a look at the end is worth; 0 if a remote file's duration is plausible. */
int64_t ff_flv_ends_time_allowed(const FLVScan *scan);
/** Find the duration from the end of the file, and from its middle if there is a reason. */
int ff_flv_ends_find_duration(FLVScan *scan);
/** @} */

#endif /* AVFORMAT_FLV_SCAN_INTERNAL_H */
