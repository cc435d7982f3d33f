/*
 * FLV demuxer: AVStreams
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_DEMUX_STREAM_H
#define AVFORMAT_FLV_DEMUX_STREAM_H

#include "libavformat/flv/demux/metadata.h"
#include "libavformat/flv/read/cursor.h"
#include "libavformat/flv/scan/scan.h"
#include "libavformat/avformat.h"
#include "libavformat/flv/core/track.h"

/** @name stream.c and changes.c: AVStreams, and telling them of their tracks' configuration
 * @{ */
/** The private data of an AVStream of audio or video. */
typedef struct FLVStream {
    AVStream *st;
    FLVTrack published; ///< the configuration that the caller has been given
    int started;        ///< it has had a frame
    int is_late;        ///< its parameters come from looking ahead
    int resend;         ///< a seek may have dropped packets with changes
    int varied_extradata, varied_sound, varied_channels;
    unsigned varied_color;
    FLVSound framed_sound; ///< what the latest two frames that agree state in their own headers
    FLVSound latest_sound; ///< what the latest frame states
    FLVChannels channels;  ///< the layout that belongs in the codec parameters
    FLVColor color;        ///< the first
    int channels_pending;  ///< published.channels waits for avformat_find_stream_info() to end
    unsigned labels_revision;
    int padding; ///< samples at the end of the frame with the following timestamp
    int64_t padded_frame_ms;
    int64_t next_index_time;
    FLVPoint unindexed; ///< a keyframe whose dts is an outlier so far, if pos is not 0

    int has_early_rate; ///< probing has been given it, and so counts no frames
    int discards_picture;
    FLVRepairStream repair;
} FLVStream;

typedef struct FLVStreams {
    int trust_metadata;    ///< the flv_metadata option
    int nano_timestamps;   ///< the flv_nano_timestamps option
    int wants_data_stream; ///< the flv_data_stream option
    AVFormatContext *s;
    int repairs; ///< those that are on
    const FLVInput *input;
    const FLVMetadata *metadata;
    const FLVState *head; ///< the scan's
    FLVLog *log;

    FLVStream *by_track[FLV_NB_KINDS][FLV_MAX_TRACKS]; ///< each track's latest
    AVStream *scripts[FLV_NB_GROUPS][FLV_MAX_TRACKS];  ///< of text and data, by track id
    int has_stated_order;                              ///< onMetaData's order has been applied
    int kinds; ///< those that have a stream, as file header flags
    int channels_pending;
} FLVStreams;

/** Get a track's stream, and make it if need be. *out is NULL if there are too many streams. */
int ff_flv_streams_get(FLVStreams *set, const FLVTrack *track, int64_t pos, FLVStream **out);
/** Make a stream of text or data, unless it exists or there are too many streams. */
int ff_flv_streams_add_script(FLVStreams *set, enum FLVGroup group, int id, int64_t pos);

/**
 * Whether a track gets no stream for now, with a report. A server that knows no multitrack relays
 * the frames of further tracks, but not their headers. As streams they could never be decoded,
 * and probing would wait 90 s for them.
 */
int ff_flv_streams_leave_out(const FLVStreams *set, const FLVTrack *track, int64_t pos);

/* These three write into the codec parameters. */
int ff_flv_stream_set_extradata(FLVStream *stream, const FLVTrack *track);
/** Unless it is a change, a layout that contradicts the codec's own channel count is left out. */
int ff_flv_stream_set_channels(FLVStream *stream, const FLVChannels *channels, int is_change);
int ff_flv_stream_set_color(FLVStream *stream, const FLVColor *color);

/** Complete the codec parameters, at the stream's first frame. */
int ff_flv_stream_start(const FLVStreams *set, FLVStream *stream, int64_t pos);
/**
 * The one place where frame rates are set. Either may be 0, and then stays as it is.
 * @param average yields to one that the stream has already; a repair's rate replaces either
 */
void ff_flv_stream_set_rates(FLVStream *stream, AVRational average, AVRational base);
/** Attach to pkt whatever has changed since the stream's last packet. */
int ff_flv_streams_attach_changes(FLVStreams *set, FLVStream *stream, const FLVTrack *track,
                                  AVPacket *pkt);
/** Report new sound that only the frames state. The codec must have the frame_sound operation. */
void ff_flv_streams_watch_sound(const FLVStreams *set, FLVStream *stream, const FLVFrame *f);
/** Pass on the hints of a new onMetaData, while opening also to streams that have begun. */
int ff_flv_streams_apply_info(FLVStreams *set, int opening);
/** Keep the container's word on layout and colour against FFmpeg's probing. */
int ff_flv_streams_restore_parameters(FLVStreams *set);
/** Whether probing should go on because an audio stream's rate is still in doubt. */
int ff_flv_streams_await_rate(const FLVStreams *set);
/** After a seek, have each stream's next packet carry all that has ever changed. */
void ff_flv_streams_resend(FLVStreams *set);
void ff_flv_streams_free(FLVStreams *set);
/** @} */

/** @name order.c: the streams that onMetaData states, in its order
 * @{ */
/** Call after an onMetaData. This peeks, so pointers into the cursor's tag become invalid. */
int ff_flv_streams_make_stated(FLVStreams *set, FLVCursor *c);
/** @} */

/** @name seek.c: seeking in a stream's terms
 * @{ */
typedef struct FLVSeeker {
    int mode; ///< the flv_seek option
    const FLVStreams *streams;
    FLVScan *scan;
    int ignores_frame_flag; ///< the caller has been seen to pass AVSEEK_FLAG_FRAME with a time
} FLVSeeker;

int ff_flv_seek(FLVSeeker *sk, const AVStream *st, int64_t timestamp, int flags);
/** @} */

/** @name parsing.c: working with FFmpeg's parsers
 * @{ */
/** How a codec's packets are parsed in this version of FFmpeg. */
enum AVStreamParseType ff_flv_parsing_of(const FLVCodec *codec, int repairs);
/** Give an audio packet its duration, where FFmpeg cannot work that out, or not as cheaply. */
void ff_flv_fill_duration(AVStream *st, AVPacket *pkt);
/** Have the parser take up the new extradata of a packet, if it has any. */
void ff_flv_renew_parser(AVStream *st, int repairs, const AVPacket *pkt);
/** @} */

#endif /* AVFORMAT_FLV_DEMUX_STREAM_H */
