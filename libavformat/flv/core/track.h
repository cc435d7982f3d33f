/*
 * FLV demuxer: each track's configuration
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CORE_TRACK_H
#define AVFORMAT_FLV_CORE_TRACK_H

#include "libavutil/buffer.h"
#include "libavformat/flv/core/timeline.h"
#include "libavformat/flv/syntax/side_data.h"
#include "libavformat/flv/syntax/tag.h"

/** What onMetaData says of a track. Hints only: the media tags decide. */
typedef struct FLVTrackInfo {
    int listed; ///< in a track map
    uint32_t codec_id;
    int width, height, sample_rate, channels;
    double kbit_rate, frame_rate;
    int short_aac_header; ///< only the first two bytes of the sequence header are right
} FLVTrackInfo;

typedef struct FLVTrackId {
    enum FLVKind kind;
    int id;
} FLVTrackId;

/** A track with one codec. Another codec gets another entry, so a stray tag destroys nothing. */
typedef struct FLVTrack {
    enum FLVKind kind;
    int id;
    int64_t revision; ///< changes with the codec, extradata, sound byte, channels or colour
    int has_frames;
    FLVClock clock;
    int has_cts; ///< a composition offset has been other than 0

    const FLVCodec *codec;
    int64_t header_pos;     ///< of the latest SequenceStart, or 0
    AVBufferRef *source;    ///< the SequenceStart as it came
    AVBufferRef *extradata; ///< its normal form
    int synthesized;        ///< the extradata is a guess, or lacks its parameter sets
    int inspect;            ///< the next keyframe may complete or correct the above
    int length_size;
    int sound_byte; ///< the first byte of its legacy audio tags, or -1
    FLVChannels channels;
    FLVColor color;

    /* These belong to repair/. */
    unsigned repairs;   ///< those that apply to the codec
    AVBufferRef *held;  ///< the data of earlier tags, for the track's next frame
    int64_t gap_before; ///< the latest tag before which frames of the track were lost, or 0
    int64_t repair_state[56];
} FLVTrack;

/** The latest colorInfo without a track id; see read/color.c. */
typedef struct FLVUnnamedColor {
    int64_t pos;
    int holder;        ///< the id of the video track that has it
    FLVColor replaced; ///< what that track had before
    int awaits_frame;  ///< no video frame has come since
    int follower;      ///< the id of another track whose first frame came next, or 0
} FLVUnnamedColor;

/** What the tracks share of a clock that stalls; see repair/stalled_clock.c. */
typedef struct FLVStall {
    int leader;     ///< the entry in FLVState.tracks that shows the true time, from 1
    int peeking;    ///< the entry for which the latest peek was asked
    int is_stalled; ///< so times are counted, and timestamps ignored
    uint32_t shift; ///< what the stalls so far add to timestamps
    uint32_t now;   ///< the leader's latest timestamp, with that
} FLVStall;

/** All that reading has to know at one place in the file, so a copy is a place to resume. */
typedef struct FLVState {
    int64_t pos;        ///< of the tag to resume at; it may have been read already
    int64_t changed_at; ///< the latest tag whose effect on later frames a jump would miss, or 0
    int64_t joined_at;  ///< the first tag after the latest further file header, or 0
    FLVTimeline timeline;
    FLVUnnamedColor unnamed_color;
    FLVStall stall;
    AVBufferRef *history; ///< of recent frames; it belongs to repair/
    FLVTrack *tracks;
    int nb_tracks;
    uint16_t slot[FLV_NB_KINDS][FLV_MAX_TRACKS]; ///< each track's current entry, from 1
} FLVState;

int ff_flv_track_copy(FLVTrack *dst, const FLVTrack *src);
void ff_flv_track_free(FLVTrack *track);

/** Whether the track's sequence header may be a placeholder, which its first keyframe will tell. */
static inline int flv_awaits_keyframe(const FLVTrack *track)
{
    return track->inspect && track->codec->flags & FLV_CODEC_PLACEHOLDER;
}

/** Whether there is extradata to give to FFmpeg, which expects none for VP8 and VP9. */
static inline int flv_has_extradata(const FLVTrack *track)
{
    return track->extradata && !(track->codec->flags & FLV_CODEC_NO_EXTRADATA);
}

/** Set what the header of a legacy audio tag states. */
void ff_flv_track_describe_sound(const FLVTrack *track, AVCodecParameters *par);
/** What is stated of a frame's sound outside any sequence header. */
FLVSound ff_flv_track_stated_sound(const FLVTrack *track, const FLVMessage *m,
                                   const FLVTrackInfo *info);
/** Set the extradata, and what the configuration record states. */
int ff_flv_track_describe_extradata(const FLVTrack *track, AVCodecParameters *par);

static inline FLVTrack *flv_current_track(const FLVState *state, enum FLVKind kind, int id)
{
    return state->slot[kind][id] ? &state->tracks[state->slot[kind][id] - 1] : NULL;
}

static inline int flv_is_track(const FLVTrack *track, FLVTrackId id)
{
    return track->kind == id.kind && track->id == id.id;
}

static inline int flv_has_frames(const FLVState *state, FLVTrackId id)
{
    const FLVTrack *track = flv_current_track(state, id.kind, id.id);

    return track && track->has_frames;
}

/** What wraps have added to a track's timestamps so far. */
static inline int64_t flv_wraps_of(const FLVState *state, FLVTrackId id)
{
    const FLVTrack *track = flv_current_track(state, id.kind, id.id);

    return track && track->has_frames ? track->clock.timestamp.wraps
                                      : state->timeline.timestamp.wraps;
}

/** Whether an entry is its track's current one, and the track has had a frame. */
static inline int flv_is_running(const FLVState *state, const FLVTrack *track)
{
    return track->has_frames && track == flv_current_track(state, track->kind, track->id);
}

/** Find or add the entry for a message's track and codec. Adding moves the others. */
FLVTrack *ff_flv_state_entry(FLVState *state, const FLVMessage *m);
/** Make an entry its track's current one. The track's time goes on. */
void ff_flv_state_make_current(FLVState *state, FLVTrack *track);
/** Note that the tag at state->pos has reconfigured a track. */
void ff_flv_state_note_change(FLVState *state, FLVTrack *track);
/** dst is zeroed or used before; after a failure it is valid but holds a mixture. */
int ff_flv_state_copy(FLVState *dst, const FLVState *src);
void ff_flv_state_free(FLVState *state);
/** Whether the times broke on the way between two states: by a wrap, a join or a real step back. */
int ff_flv_state_broke(const FLVState *before, const FLVState *after);

/* These return 1 if the configuration changed, 0 if not, or an error. */

/** Take a SequenceStart. AVERROR_INVALIDDATA: it is unusable and changes nothing. */
int ff_flv_track_start(FLVTrack *track, const uint8_t *data, int size);
int ff_flv_track_set_channels(FLVTrack *track, const FLVChannels *channels);
/** Make extradata for an audio track, unless it has a sequence header of its own. */
int ff_flv_track_assume_sound(FLVTrack *track, FLVSound sound);
/** Take what a frame says of its track, and strip that from it. */
int ff_flv_track_frame(FLVTrack *track, FLVMessage *m, const FLVTrackInfo *info);

#endif /* AVFORMAT_FLV_CORE_TRACK_H */
