/*
 * FLV muxer: the parts and the context that they share
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_MUX_MUX_H
#define AVFORMAT_FLV_MUX_MUX_H

/**
 * @file
 * The demuxer's mirror image: AVPacket, track, message, tag. A tag's size is known
 * before its first byte is written, so only the first onMetaData is ever sought back to.
 */

#include "libavutil/buffer.h"
#include "libavformat/avformat.h"
#include "libavformat/flv/syntax/properties.h"
#include "libavformat/flv/syntax/side_data.h"
#include "libavformat/flv/syntax/script.h"
#include "libavformat/flv/syntax/tag.h"

#define FLV_FLAG_AAC_SEQ_HEADER_DETECT (1 << 0)
#define FLV_FLAG_NO_SEQUENCE_END       (1 << 1)
#define FLV_FLAG_ADD_KEYFRAME_INDEX    (1 << 2)
#define FLV_FLAG_NO_METADATA           (1 << 3)
#define FLV_FLAG_NO_DURATION_FILESIZE  (1 << 4)
#define FLV_FLAG_FORCE_FOURCC          (1 << 5)
#define FLV_FLAG_BATCH_TRACKS          (1 << 6)
#define FLV_FLAG_USE_STREAM_IDS        (1 << 7)
#define FLV_FLAG_NANO_TIMESTAMPS       (1 << 8)
#define FLV_FLAG_LEGACY_HEVC           (1 << 9)

#define FLV_INDEX_ENTRY_SIZE 18 ///< two AMF numbers
#define FLV_MAX_INDEX_SIZE   (400000 * FLV_INDEX_ENTRY_SIZE)

enum FLVWhen {
    FLV_WHEN_AUTO,
    FLV_WHEN_ALWAYS,
    FLV_WHEN_NEVER,
};

/** The messages that come before a track's frames, in order. */
enum FLVConfigStep {
    FLV_CONFIG_HEADER,
    FLV_CONFIG_DETAIL, ///< MultichannelConfig or colorInfo
    FLV_NB_CONFIG_STEPS,
};

typedef struct FLVTime {
    int64_t ms;
    int nanos;
} FLVTime;

typedef struct FLVMuxTrack {
    AVStream *st;
    FLVMessage message; ///< what all its messages share; codec is NULL for text and data
    enum FLVGroup group;
    int is_left_out;  ///< such as an attachment or cover art
    int has_no_calls; ///< its first packet of data is no script call, as in a timecode track
    AVBufferRef *extradata;
    int length_size;
    int annex_b;              ///< the extradata had start codes
    int follow_frames;        ///< keyframes may bring new extradata
    int sent_other_extradata; ///< the first keyframe had its own, after the header had gone
    int adts_configuration;   ///< that of the present aac_adtstoasc, or 0 if there is none
    FLVColor color;
    FLVChannels channels;

    int due[FLV_NB_CONFIG_STEPS];
    int sent[FLV_NB_CONFIG_STEPS];
    int warned, warned_of_pts, warned_of_alpha, warned_of_padding;
    FLVTime last;

    /* For onMetaData. Each offset is that of a number in FLVMuxer.metadata, or 0. */
    int64_t first_ms, nb_frames, bytes;
    int priming, padding; ///< in samples, from side data
    int64_t padded_frame_ms;
    int bit_rate_at, padding_at, padded_frame_at;
} FLVMuxTrack;

/** Messages of one kind, type and time that wait to share a tag. */
typedef struct FLVBatch {
    FLVMessage messages[FLV_MAX_TRACKS];
    int count, full; ///< full: the number of tracks that can take part
    int64_t time;
    AVBPrint data;
} FLVBatch;

typedef struct FLVKeyframe {
    int64_t pos, time;
} FLVKeyframe;

typedef struct FLVIndex {
    int enabled;
    FLVKeyframe *entries;
    unsigned allocated;
    int count, capacity;
    int64_t seen, stride; ///< every stride-th keyframe is kept
    FLVKeyframe last;
    int64_t last_video_time;
    int64_t data_start;
    int64_t bytes[FLV_NB_KINDS];
} FLVIndex;

/** When the index on disk was last brought up to date. */
typedef struct FLVRefresh {
    int64_t ms;     ///< the media's time
    int64_t usec;   ///< by av_gettime_relative(); 0 before the first frame
    int nb_frames;  ///< since then
    int64_t stride; ///< of the index on disk
    int64_t budget; ///< microseconds that further refreshes may take
} FLVRefresh;

typedef struct FLVMuxer {
    const AVClass *class;
    char *version; ///< the eflv_version option
    int flags;
    int color_info, channel_config;
    int flac_header;
    int reserve_index;

    AVFormatContext *s;
    FLVMuxTrack *tracks; ///< one per stream
    int nb_tracks[FLV_NB_GROUPS];
    int headers_wait; ///< for the first packet
    int warned_of_color;
    FLVBatch *batches; ///< one per kind, with batch_tracks
    uint8_t *frame;    ///< for frames that have to be converted
    unsigned frame_size;
    FLVScript script;

    AVBPrint metadata; ///< the first onMetaData, up to the index
    int64_t metadata_pos;
    int metadata_size;
    int states_order;             ///< each track has its streamIndex
    int duration_at, filesize_at; ///< in metadata; 0 if absent
    int64_t first_dts, end_pts;
    FLVIndex index;
    FLVRefresh refresh;
} FLVMuxer;

/** @name track.c @{ */
/** The audio or video track with an id, or NULL. */
FLVMuxTrack *ff_flv_mux_find_track(const FLVMuxer *m, enum FLVKind kind, int id);
/** Give a stream its track id and form, or refuse it. */
int ff_flv_mux_track_init(FLVMuxer *m, AVStream *st);
/** Take the configuration from the stream, as late as can be: when the header is written. */
int ff_flv_mux_track_configure(FLVMuxer *m, FLVMuxTrack *track);
/** Take the changes that a packet brings. */
int ff_flv_mux_track_update(FLVMuxer *m, FLVMuxTrack *track, const AVPacket *pkt);
/** Whether the extradata is complete enough to be written before any frame has come. */
int ff_flv_mux_track_is_ready(const FLVMuxTrack *track);
/** Whether the track gets a MultichannelConfig or a colorInfo. */
int ff_flv_mux_track_wants_detail(const FLVMuxer *m, const FLVMuxTrack *track);
/** Write one of the track's configuration messages, if it is due. */
int ff_flv_mux_track_announce(FLVMuxer *m, FLVMuxTrack *track, enum FLVConfigStep step,
                              FLVTime time);
/** @} */

/** @name losses.c: for audio and video tracks @{ */
void ff_flv_warn_of_stream(FLVMuxer *m, const FLVMuxTrack *track);
void ff_flv_warn_of_packet(FLVMuxer *m, FLVMuxTrack *track, const AVPacket *pkt);
/** @} */

/** @name properties.c @{ */
/** Whether +bitexact asks for stock FFmpeg's bytes, and the streams allow them. */
int ff_flv_mux_imitates_stock(const FLVMuxer *m);
/**
 * Whether the first tags would not show the streams and their order. Call before any is written.
 */
int ff_flv_mux_must_state_order(const FLVMuxer *m);
/**
 * @param p zeroed; to be freed also after a failure
 * @param is_completed this onMetaData is written again on closing
 */
int ff_flv_mux_get_properties(FLVProperties *p, const FLVMuxer *m, const FLVMuxTrack *track,
                              int is_completed);
/** @param is_queued the packet waits to be interleaved, so FFmpeg has yet to shift its times */
void ff_flv_mux_note_priming(FLVMuxer *m, FLVMuxTrack *track, const AVPacket *first, int is_queued);
/** Take the end padding from the side data of a packet at a time in milliseconds. */
void ff_flv_mux_note_padding(FLVMuxer *m, FLVMuxTrack *track, const AVPacket *pkt, int64_t time);
/** @} */

/** @name chapters.c @{ */
/** Write the member cuePoints. */
void ff_flv_chapters_put(AVBPrint *out, AVFormatContext *s);
/** @} */

/** @name output.c @{ */
/** The timestamp of a tag. The field is signed, so a time that outgrows it starts again from 0. */
static inline uint32_t flv_stamp(int64_t time)
{
    return time < 0 ? (uint32_t)time : time & INT32_MAX;
}

/** Refuse a tag body that is too large. */
int ff_flv_check_tag_size(FLVMuxer *m, int64_t size, const char *what);
/** Write a message in a tag of its own, or hold it for a batch. */
int ff_flv_write_message(FLVMuxer *m, const FLVMessage *message, int64_t time);
int ff_flv_write_script(FLVMuxer *m, const void *data, int64_t size, int64_t time);
/** The same for a script that was put together in an AVBPrint, which this frees. */
int ff_flv_write_built_script(FLVMuxer *m, AVBPrint *script, int64_t time);
int ff_flv_flush_batches(FLVMuxer *m);
/** @} */

/** @name metadata.c @{ */
/**
 * Make the first onMetaData, so that a refusal comes before any output. A second call renews it.
 */
int ff_flv_metadata_init(FLVMuxer *m);
/** Write it, and onXMPData. */
int ff_flv_metadata_write(FLVMuxer *m);
/** Write onMetaData again, after the caller has changed the tags. */
int ff_flv_metadata_repeat(FLVMuxer *m, int64_t time);
/** Bring its duration and reserved index up to date if that is due, in case the program is killed.
 */
int ff_flv_metadata_refresh(FLVMuxer *m, int64_t time);
/** Complete the first onMetaData of a seekable file. */
int ff_flv_metadata_finish(FLVMuxer *m);
/** @} */

/** @name index.c @{ */
#define FLV_NB_INDEX_MEMBERS 12
void ff_flv_index_init(FLVMuxer *m);
/** Account for the frames of a tag that is about to be written. */
int ff_flv_index_add(FLVMuxer *m, const FLVMessage *messages, int count, int64_t time, int size);
/** Append the members to onMetaData, for a file that ends at end and then moves by shift. */
void ff_flv_index_put(const FLVMuxer *m, AVBPrint *out, int64_t end, int shift);
/** The same, but only up to the zeros that fill a reserved index. */
void ff_flv_index_put_used(const FLVMuxer *m, AVBPrint *out, int64_t end, int shift);
/** @} */

#endif /* AVFORMAT_FLV_MUX_MUX_H */
