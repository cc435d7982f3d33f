/*
 * FLV demuxer: the parts and the context that they share
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLVDEC_H
#define AVFORMAT_FLVDEC_H

/**
 * @file
 * Bytes go one way: window, reader, tag syntax, cursor (tracks and time), streams, AVPacket.
 * A second cursor, the scout, walks the file for its duration and for seeks,
 * and never touches a stream.
 */

#include "libavutil/buffer.h"
#include "avformat.h"
#include "flv_lavf.h"
#include "flv_script.h"
#include "flvdec_reader.h"
#include "flvdec_track.h"

#define FLV_MAX_MARKS   512
#define FLV_MAX_SAMPLES 96
#define FLV_NB_POOLS    37

enum FLVSeekMode {
    FLV_SEEK_AUTO,
    FLV_SEEK_EXACT,
    FLV_SEEK_FAST,
};

enum FLVItem {
    FLV_ITEM_FRAME,
    FLV_ITEM_SETUP, ///< a message that sets a track up
    FLV_ITEM_SCRIPT,
};

enum FLVScriptStream {
    FLV_TEXT_STREAM,
    FLV_DATA_STREAM,
    FLV_NB_SCRIPT_STREAMS,
};

/** Reads messages and keeps the state of tracks and time. */
typedef struct FLVCursor {
    FLVReader reader;
    FLVLog log;
    FLVState state;
    int exact;       ///< the state comes from reading all that lies before
    int skim;        ///< frames' data is not needed
    int surprised;   ///< a track's set-up has changed, or a track has appeared
    int extra_audio; ///< the tag being parsed came inside additionalMedia

    /* The latest item. */
    FLVTag tag;
    FLVTagParser parser; ///< holds the message
    FLVScript script;
    FLVTrack *track;
    int64_t time; ///< of a frame or script, in milliseconds
} FLVCursor;

typedef struct FLVPoint {
    int64_t pos, time;
} FLVPoint;

/** What is known of the file as a whole. */
typedef struct FLVMap {
    FLVState *marks[FLV_MAX_MARKS]; ///< places to resume, in file order; the first is the start
    int nb_marks;
    int64_t mark_spacing, next_mark;

    FLVPoint *index; ///< from onMetaData; unverified
    int nb_index;
    FLVPoint samples[FLV_MAX_SAMPLES];
    int nb_samples;
    FLVPoint last; ///< the last frame, if pos is not 0

    int64_t last_news; ///< the last tag in the head of the file that may make a stream
    int64_t stated_size;
    double stated_duration;
    int measured, head_walked, sampled;
    int irregular; ///< the written times do not tell where a time lies
    int changes;   ///< some track's set-up changes along the way
} FLVMap;

/** An AVStream of audio or video, and what it has been told. */
typedef struct FLVStream {
    AVStream *st;
    FLVTrack told;
    int started; ///< it has had a frame: from now on changes travel with packets
    int resend;  ///< a seek may have dropped packets with changes
    int varied_record, varied_sound, varied_channels;
    unsigned varied_color;
    FLVChannels channels; ///< the layout that belongs in the codec parameters
    FLVColor color;       ///< the first
    int channels_pending; ///< told.channels waits for avformat_find_stream_info() to end
    int64_t next_index_time;
    int progressive;              ///< H.264 with no field pictures
    int64_t progressive_revision; ///< the one of told that this was worked out for
} FLVStream;

typedef struct FLVDemuxer {
    const AVClass *class;
    int trust_metadata;
    int full_metadata;
    int ignore_pointers;
    int missing_streams;
    int nano_timestamps;
    int fix_timestamps;
    int inband_headers;
    char *charset;
    int seek_mode;

    AVFormatContext *s;
    FLVCursor cursor, scout;
    FLVMap map;
    int64_t revision;
    int64_t io_pos; ///< where pb was left; anything else means that the caller has moved it
    int held;       ///< the cursor's frame has yet to be delivered
    int ended;

    FLVTrackInfo info[FLV_NB_KINDS][FLV_MAX_TRACKS];
    FLVStream *streams[FLV_NB_KINDS][FLV_MAX_TRACKS]; ///< each track's latest
    AVStream *script_streams[FLV_NB_SCRIPT_STREAMS];
    AVBufferPool *pools[FLV_NB_POOLS];
    int channels_pending;

    int opening; ///< still waiting for tracks
    int64_t opened_at;
    uint8_t promised[FLV_NB_KINDS][FLV_MAX_TRACKS];
    int nb_promised; ///< and not yet come
    int kinds_seen;  ///< as file header flags
    int kinds_checked;
} FLVDemuxer;

static inline int flv_is_seekable(const FLVDemuxer *d)
{
    return d->s->pb->seekable & AVIO_SEEKABLE_NORMAL;
}

/** The stream that carries a script as packets, or -1. */
static inline int flv_script_stream(const FLVScript *script)
{
    if (script->type == FLV_SCRIPT_TEXT)
        return FLV_TEXT_STREAM;
    return script->type == FLV_SCRIPT_CALL ? FLV_DATA_STREAM : -1;
}

/** @name flvdec_cursor.c @{ */
void ff_flv_cursor_init(FLVDemuxer *d, FLVCursor *c);
void ff_flv_cursor_free(FLVCursor *c);
/** Read on. @return an FLVItem, or an error */
int ff_flv_cursor_next(FLVDemuxer *d, FLVCursor *c);
/** Resume at a saved state. */
int ff_flv_cursor_restore(FLVCursor *c, const FLVState *state, int exact);
/** Go to the first sound tag from pos, assuming that no track's set-up changes on the way. */
void ff_flv_cursor_leap(FLVCursor *c, int64_t pos);
/** @} */

/** @name flvdec_check.c: the rules that reading itself has no need to test @{ */
void ff_flv_check_tag(FLVDemuxer *d, FLVCursor *c);
void ff_flv_check_message(FLVCursor *c);
void ff_flv_check_script(FLVCursor *c);
void ff_flv_check_end(FLVDemuxer *d, FLVCursor *c);
/** @} */

/** @name flvdec_map.c @{ */
/** Save a cursor's state as a mark, if it is exact and beyond the last one. */
int ff_flv_map_mark(FLVMap *map, const FLVCursor *c);
/** The last mark at or before pos, or the first. */
int ff_flv_map_mark_before(const FLVMap *map, int64_t pos);
void ff_flv_map_free(FLVMap *map);
/** Find the first frame from pos with the scout. @return 1, 0 if there is none, or an error */
int ff_flv_probe(FLVDemuxer *d, int64_t pos, FLVPoint *point);
/** Walk the start of the file and sample the rest for times that go back, once. */
int ff_flv_survey(FLVDemuxer *d, int64_t size);
/** Set the duration of a seekable file. */
int ff_flv_measure(FLVDemuxer *d);
/** Walk the scout on to the first tag from end, or to the end of the file. */
int ff_flv_walk(FLVDemuxer *d, int64_t end);
/** @} */

/** @name flvdec_seek.c @{ */
int ff_flv_seek(FLVDemuxer *d, AVStream *st, int64_t timestamp, int flags);
/** Follow a move of pb by the caller: a byte seek, or a protocol's own. */
int ff_flv_follow_io(FLVDemuxer *d);
/** @} */

/** @name flvdec_open.c @{ */
void ff_flv_open_begin(FLVDemuxer *d);
/** Note that a track is to be expected. */
void ff_flv_open_promise(FLVDemuxer *d, enum FLVKind kind, int id);
/** Note that a track has a stream now. */
void ff_flv_open_arrival(FLVDemuxer *d, enum FLVKind kind, int id);
/** Tell avformat_find_stream_info() whether more streams are worth waiting for. */
void ff_flv_open_update(FLVDemuxer *d);
/** @} */

/** @name flvdec_stream.c @{ */
/** A new stream, or NULL with *ret 0 if there are too many. */
AVStream *ff_flv_stream_new(FLVDemuxer *d, enum AVMediaType type, int *ret);
/** The stream for the cursor's track, made if need be; NULL as above. */
FLVStream *ff_flv_stream_get(FLVDemuxer *d, int *ret);
/** Attach to pkt whatever has changed since the stream's last packet. */
int ff_flv_stream_attach_changes(FLVDemuxer *d, FLVStream *stream, AVPacket *pkt);
int ff_flv_stream_apply_info(FLVDemuxer *d, FLVStream *stream);
/** Keep the container's word on layout and colour against the host's probing. */
int ff_flv_streams_settle(FLVDemuxer *d);
void ff_flv_streams_free(FLVDemuxer *d);
/** @} */

/** @name flvdec_packet.c: each returns 1 with a packet, 0 without, or an error @{ */
int ff_flv_packet_from_frame(FLVDemuxer *d, AVPacket *pkt);
int ff_flv_packet_from_script(FLVDemuxer *d, AVPacket *pkt);
/** @} */

/** @name flvdec_parsing.c @{ */
/** Let an H.264 packet bypass the host's parser, if that changes nothing. */
void ff_flv_choose_parsing(FLVStream *stream, AVPacket *pkt);
/** Have the host's parser take up a track's new record, which pkt is the first to need. */
void ff_flv_renew_parser(AVStream *st, const FLVTrack *track, const AVPacket *pkt);
/** @} */

/** @name flvdec_metadata.c @{ */
/** Take the cursor's onMetaData or onXMPData. */
int ff_flv_read_metadata(FLVDemuxer *d);
void ff_flv_metadata_free(FLVDemuxer *d);
/** @} */

/** @name flvdec_text.c @{ */
int ff_flv_is_utf8(FLVAmfString text);
/** Refuse a flv_charset that cannot be converted. */
int ff_flv_check_charset(FLVDemuxer *d);
/** Script text as a new UTF-8 string, as far as flv_charset allows. NULL if out of memory. */
char *ff_flv_decode_text(FLVDemuxer *d, FLVAmfString text);
/** @} */

#endif /* AVFORMAT_FLVDEC_H */
