/*
 * FLV demuxer: the repair stage
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_REPAIR_REPAIR_H
#define AVFORMAT_FLV_REPAIR_REPAIR_H

/**
 * @file
 * All that the rest of the demuxer sees of the repairs. Each is one file and one flag of
 * flv_repair. It keeps what it knows of a track in FLVTrack.repair_state, so checkpoints and seeks
 * carry that along. With all flags off, these calls change nothing.
 */

#include "libavformat/avformat.h"
#include "libavformat/flv/core/frame.h"
#include "libavformat/flv/core/log.h"

/* ROW(NAME, name of the file and of the flag, whether it is on by default, help). Frames meet the
 * repairs in this order, and packets in the opposite one. */
// clang-format off
#define FLV_REPAIRS(ROW) \
    ROW(CUT_FRAMES,     cut_frames,     1, "drop a frame that damage or a dropped connection has cut") \
    ROW(REPEATS,        repeats,        1, "drop frames that a new connection sends again") \
    ROW(CODEC_ID,       codec_id,       1, "tell a vendor's codec from the payload") \
    ROW(NAL_UNITS,      nal_units,      1, "replace start codes, and drop empty NAL units and padding") \
    ROW(SPLIT_FRAMES,   split_frames,   1, "join a picture that comes in several tags") \
    ROW(KEYFRAMES,      keyframes,      1, "take keyframe flags from the bitstream") \
    ROW(GAPS,           gaps,           1, "after a gap that repeats has found, drop video until a keyframe") \
    ROW(STALLED_CLOCK,  stalled_clock,  1, "report a clock that stands still or runs slow; flv_fix_timestamps rebuilds it") \
    ROW(CTS,            cts,            1, "mend composition offsets that are missing, needless, negative or impossible") \
    ROW(PTS_TIMESTAMPS, pts_timestamps, 0, "derive dts where the tags hold presentation times") \
    ROW(FRAME_RATE,     frame_rate,     1, "replace a frame rate that is missing or absurd") \
    ROW(SAMPLE_RATE,    sample_rate,    1, "replace a sample rate that the timestamps contradict") \
    ROW(AAC_HEADER,     aac_header,     1, "guess a missing AAC sequence header") \
    ROW(NEW_HEADERS,    new_headers,    1, "put the parameter sets before each keyframe, once they have changed") \
    ROW(INBAND_HEADERS, inband_headers, 0, "put the current parameter sets before each keyframe")

#define FLV_REPAIR_ENUM(NAME, name, is_default, help)    FLV_REPAIR_##NAME,
#define FLV_REPAIR_DEFAULT(NAME, name, is_default, help) | (is_default) << FLV_REPAIR_##NAME
enum FLVRepairId { FLV_REPAIRS(FLV_REPAIR_ENUM) FLV_NB_REPAIRS };
// clang-format on

/** A repair's bit in the flv_repair option. */
#define FLV_REPAIR_FLAG(NAME) (1 << FLV_REPAIR_##NAME)
#define FLV_DEFAULT_REPAIRS   (0 FLV_REPAIRS(FLV_REPAIR_DEFAULT))

/** Where on a frame's way a repair may act. */
enum FLVRepairHook {
    FLV_HOOK_MESSAGE, ///< any message or script, before it is given to a track; size 0 drops it
    FLV_HOOK_FRAME,   ///< a frame, before its track and the timeline see it; size 0 drops it
    FLV_HOOK_TIMES,   ///< a frame that begins a picture, once it has its dts and pts
    FLV_HOOK_PACKET,  ///< its packet; one that is left empty has been taken
    FLV_NB_HOOKS,
};

/** The repairs of one cursor. */
typedef struct FLVRepairer {
    FLVState *state;
    FLVLog *log;
    FLVTrackInfo (*info)[FLV_MAX_TRACKS]; ///< by kind and track id; only read
    int is_local;                         ///< the input is a plain file
    int is_live;                          ///< it is a live stream from the network
    int caller_closes_jumps;              ///< the format has AVFMT_TS_DISCONT
    const int64_t *waited;                ///< the microseconds that it has been waited for
    int64_t peek_deadline_us; ///< a repair may set it, to end its peek when *waited reaches this

    /* The rest is private to repair/. */
    unsigned enabled, needing_all_frames;
    unsigned with_hook[FLV_NB_HOOKS];
    int track_offsets[FLV_NB_REPAIRS], stream_offsets[FLV_NB_REPAIRS];
    enum FLVRepairId running;

    FLVPicture picture; ///< of the frame in hand, if has_picture
    int has_picture;
    uint8_t *payloads[2]; ///< rewritten ones; one may be the source of the other
    unsigned capacities[2];
    void *peek_state;
    unsigned peek_capacity;
} FLVRepairer;

/** What the repairs of packets know of one stream. */
typedef struct FLVRepairStream {
    AVFormatContext *s;
    AVStream *st;
    const FLVState *head; ///< where the scan of a local file's first seconds ends, or NULL

    /* For the demuxer to act on. */
    AVPacket *held;        ///< a picture that is due when its track's next one begins, or NULL
    AVRational frame_rate; ///< to replace the stream's average, if it is not 0
    int edits_probed;      ///< further frames may change the packets that probing holds
    int rate_in_doubt;     ///< further frames may change the sample rate

    /* The rest is private to repair/. */
    unsigned finished;
    int64_t repair_state[6];
} FLVRepairStream;

/** @param flags the flv_repair option; the public members of r are set by the caller */
void ff_flv_repair_init(FLVRepairer *r, unsigned flags);
void ff_flv_repair_free(FLVRepairer *r);

/** From a hook: it needs to see the frames from this one on, and is then to be given it again. */
#define FLV_REPAIR_PEEK FFERRTAG('F', 'L', 'V', 'P')

/* These four run the hooks of FLVRepairHook. They return 0 or an error. */
int ff_flv_repair_message(FLVRepairer *r, FLVFrame *f);
int ff_flv_repair_frame(FLVRepairer *r, FLVFrame *f);
int ff_flv_repair_times(FLVRepairer *r, FLVFrame *f);
int ff_flv_repair_packet(FLVRepairer *r, FLVRepairStream *stream, const FLVFrame *f, AVPacket *pkt);

/* After FLV_REPAIR_PEEK: begin, give frames as they are written while that returns 1, and end. */
int ff_flv_repair_begin_peek(FLVRepairer *r);
int ff_flv_repair_peek(FLVRepairer *r, const FLVFrame *f);
int ff_flv_repair_end_peek(FLVRepairer *r);

static inline int flv_repair_is_on(const FLVRepairer *r, enum FLVRepairId id)
{
    return r->enabled >> id & 1;
}

/** Whether the first bytes of a frame are all that the repairs need of it. */
int ff_flv_repair_may_skim(const FLVTrack *track, const FLVMessage *m, int tag_size);
/** Whether frames come out the same although those before them were jumped over or skimmed. */
int ff_flv_repair_may_jump(const FLVRepairer *r);
/** Forget a track's frames before a jump. */
void ff_flv_repair_jump(FLVRepairer *r, FLVTrack *track);

#endif /* AVFORMAT_FLV_REPAIR_REPAIR_H */
