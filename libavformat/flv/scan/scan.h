/*
 * FLV demuxer: the scanner, which looks ahead and seeks
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_SCAN_H
#define AVFORMAT_FLV_SCAN_SCAN_H

/**
 * @file
 * All that the rest of the demuxer sees of the scanner. It has a second cursor on the same input.
 * At opening it looks ahead within a budget; if that fails, reading goes on whole. A seek ends by
 * giving the reading cursor a state, so reading goes on as if it had come there by itself.
 * The scanner touches no stream.
 */

#include "libavformat/flv/read/cursor.h"

typedef struct FLVPoint {
    int64_t pos;
    int64_t time; ///< in milliseconds
} FLVPoint;

#define FLV_BOTH_KINDS   (FLV_HEADER_FLAG(FLV_AUDIO) | FLV_HEADER_FLAG(FLV_VIDEO))
#define FLV_KIND_OF_DATA 0x100 ///< beside the file header's flags: subtitles or cue points

/** What onMetaData states of the whole file. Each use checks it against the tags. */
typedef struct FLVDeclared {
    int64_t duration; ///< in AV_TIME_BASE units, or 0
    int64_t size;     ///< or 0
    FLVPoint *index;  ///< keyframes, with rising positions and times
    int nb_index;
    uint8_t announced[FLV_NB_KINDS][FLV_MAX_TRACKS]; ///< by a script
    int has_announced_tracks;

    /* As file header flags, from the onMetaData before the first frame. */
    int kinds_with_codec; ///< the kinds for which it names a codec
    int described_kinds;  ///< the kinds of which it says anything; or FLV_KIND_OF_DATA
    int announced_kinds;  ///< the kinds that it says exist; or FLV_KIND_OF_DATA, by `datastream`
} FLVDeclared;

/** FFmpeg's default for analyzeduration. */
#define FLV_DEFAULT_ANALYSIS_MS 5000
/** While a track is missing, FFmpeg analyses the format "flv", and no other, for this long. */
#define FLV_ANALYSIS_MS 90000
/** The most that is walked for streams by default: well within FFmpeg's probesize of 5 MB. */
#define FLV_HEAD_SIZE FLV_THRESHOLD(3 << 20)

/** How far the caller wants streams to be searched for. */
typedef struct FLVSearchLimits {
    int64_t bytes, ms; ///< probesize and analyzeduration
    int raised;        ///< either limit is above its default
} FLVSearchLimits;

enum FLVDurationSource {
    FLV_DURATION_UNKNOWN, ///< what the file states stands, unchecked
    FLV_DURATION_STATED,  ///< the tags confirm the stated duration
    FLV_DURATION_MEASURED,
    FLV_DURATION_ESTIMATED,
};

/** What looking ahead has found so far. */
typedef struct FLVScanResult {
    int done;      ///< ff_flv_scan_run() has run, or there is no need for it
    int error;     ///< why the scan stopped short, or 0
    FLVState head; ///< where the walk of the start ended; its pos is 0 if there was none

    int64_t seen_at[FLV_NB_KINDS][FLV_MAX_TRACKS]; ///< the earliest frame that was seen, or 0
    int64_t script_seen_at[FLV_NB_GROUPS]; ///< the first script that calls for a stream, or 0
    int searched_tracks; ///< an announced track that has not been seen is not worth waiting for

    int64_t duration; ///< in milliseconds
    enum FLVDurationSource duration_source;
    const char *estimate_reason;
} FLVScanResult;

typedef struct FLVLateTrack {
    FLVTrack track;         ///< at its first keyframe
    AVCodecParameters *par; ///< from decoding that keyframe
    int64_t pos;            ///< of its first frame
    int64_t start_time;     ///< in milliseconds
    AVRational frame_rate;  ///< of video; 0 if unknown
} FLVLateTrack;

typedef struct FLVLateTracks {
    FLVLateTrack *list; ///< in file order
    int count;
} FLVLateTracks;

enum FLVSeekMode {
    FLV_SEEK_AUTO,
    FLV_SEEK_EXACT,
    FLV_SEEK_FAST,
};

/** What a seek to a frame number beyond the last frame gives. Nothing has moved then. */
#define FLV_NO_SUCH_FRAME FFERRTAG('F', 'L', 'V', 'N')

typedef struct FLVSeekTarget {
    FLVTrackId track;  ///< and not a stream, so that a seek works across a change of codec
    int script_stream; ///< an FLVGroup of scripts in place of the track, or -1
    int64_t time;      ///< nanoseconds, or a frame number with AVSEEK_FLAG_FRAME
    int flags;         ///< AVSEEK_FLAG_*
    enum FLVSeekMode mode;
    int with_nanos; ///< TimestampOffsetNano is part of a frame's time
} FLVSeekTarget;

typedef struct FLVScan FLVScan;

/**
 * @param reading   a cursor that has just been opened. Only the seeks move it.
 * @param s         read for its codec_whitelist at each use, since the caller may set that anew
 */
int ff_flv_scan_alloc(FLVScan **out, FLVCursor *reading, const FLVDeclared *declared,
                      const AVFormatContext *s);
void ff_flv_scan_free(FLVScan **scan);
const FLVScanResult *ff_flv_scan_result(const FLVScan *scan);
/** Call after each item of the reading cursor, so that later seeks can start from there. */
int ff_flv_scan_note_reading(FLVScan *scan);

/** @name Opening
 * These return 0, or an interrupt or lack of memory, after which they may be called again.
 * @{ */
/** Walk the head, find the duration, and look for announced tracks. */
int ff_flv_scan_run(FLVScan *scan, const FLVSearchLimits *limits);
/** Find and describe the start of tracks that have been seen. @param late is zeroed */
int ff_flv_scan_describe_late(FLVScan *scan, const FLVTrackId *ids, int count, FLVLateTracks *late);
void ff_flv_late_free(FLVLateTracks *late);
/** @} */

/** @name Seeking
 * @{ */
/**
 * Move the reading cursor to a keyframe. In a stream, a failure leaves it as early as it can be.
 */
int ff_flv_scan_seek(FLVScan *scan, const FLVSeekTarget *target);
/** The tracks as they were where the latest seek stopped looking. */
const FLVState *ff_flv_scan_passed(const FLVScan *scan);
/** Follow a move of the input by the caller: a byte seek, or a protocol's own. */
int ff_flv_scan_follow_input(FLVScan *scan);
/** Go on in a further piece of the input, which the caller has given a pb of its own. */
int ff_flv_scan_next_piece(FLVScan *scan);
/** Forget the bytes and places that are known of the input, since it may now be another file. */
int ff_flv_scan_forget_input(FLVScan *scan);
/** @} */

/** @return the file header flags of the kinds that have had a frame */
int ff_flv_kinds_with_frames(const FLVState *state);
/**
 * Whether more tracks of a kind are announced than have come. The ids in a track map are only
 * hints: those of mediamtx are one too high.
 * @param has_come 0 or 1 for each track id
 */
int ff_flv_declared_exceeds(const FLVDeclared *declared, enum FLVKind kind,
                            const uint8_t *has_come);
/** Whether a script or the file header announces a track that has had no frame yet. */
int ff_flv_declared_track_is_missing(const FLVDeclared *declared, int header_flags,
                                     const FLVState *state);
/** The milliseconds from the first pts to the end of the last frame; 0 if frames have no length. */
int64_t ff_flv_duration_measure(const FLVState *state);

enum FLVTestResult {
    FLV_TEST_IMPOSSIBLE = 0, ///< the decoder is absent, not allowed, or cannot tell
    FLV_TEST_FAILED,
    FLV_TEST_PASSED,
    FLV_TEST_TOO_LARGE, ///< the stated picture size is more than a test is worth
};

/**
 * Decode a keyframe with its track's configuration, without a word in the log.
 * @param whitelist the decoders that the caller allows, or NULL for all
 * @param par       freshly allocated; set to what the track and the decoder say
 * @return an FLVTestResult, or AVERROR(ENOMEM)
 */
int ff_flv_test_decode(const FLVTrack *track, const FLVMessage *m, const char *whitelist,
                       AVCodecParameters *par);

#endif /* AVFORMAT_FLV_SCAN_SCAN_H */
