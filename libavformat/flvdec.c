/*
 * FLV, live FLV and KUX demuxers
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Options, FFmpeg's callbacks and the read loop. FLVDemuxer holds all parts, and is private to this
 * file.
 */

#include "libavutil/mem.h"
#include "libavutil/opt.h"
#include "libavformat/flv/demux/packet.h"
#include "libavformat/flv/demux/probing.h"
#include "libavformat/flv/hooks.h"
#include "libavformat/flv/lavf.h"
#include "libavformat/flv/scan/scan.h"

#define KUX_PREFIX_SIZE 0xe40000

typedef struct FLVDemuxer {
    const AVClass *class;
    char *version; ///< the eflv_version option
    FLVCursorOptions cursor_options;
    int repairs, inband_headers; ///< the options flv_repair and flv_inband_headers

    FLVInput input;
    FLVCursor cursor;

    FLVScan *scan;
    FLVSeeker seeker;
    FLVText text;
    FLVMetadata metadata;
    FLVStreams streams;
    FLVPackets packets;
    FLVProbing probing;

    int64_t io_pos;        ///< where pb was left; anything else means that the caller has moved it
    int64_t given_back;    ///< bytes that the reading cursor has, and pb offers again meanwhile
    int64_t io_bytes_read; ///< fewer mean that another pb has taken its address
} FLVDemuxer;

static int chosen_repairs(const FLVDemuxer *d)
{
    int repairs = d->repairs;

    if (d->cursor_options.fix_timestamps)
        repairs |= FLV_REPAIR_FLAG(PTS_TIMESTAMPS);
    if (d->inband_headers > 0)
        repairs |= FLV_REPAIR_FLAG(INBAND_HEADERS);
    if (d->inband_headers >= 0 || repairs & FLV_REPAIR_FLAG(INBAND_HEADERS))
        repairs &= ~FLV_REPAIR_FLAG(NEW_HEADERS);
    return repairs;
}

static void connect_modules(AVFormatContext *s)
{
    FLVDemuxer *d = s->priv_data;
    FLVLog *log   = &d->cursor.log;

    d->cursor_options.repairs             = chosen_repairs(d);
    d->cursor_options.info                = d->metadata.info;
    d->cursor_options.stated_duration_us  = &d->metadata.declared.duration;
    d->cursor_options.named_audio         = ff_flv_codec_by_id(s->audio_codec_id);
    d->cursor_options.caller_closes_jumps = !!(s->iformat->flags & AVFMT_TS_DISCONT);
    ff_flv_input_init(&d->input, s->pb, &s->interrupt_callback);
    ff_flv_cursor_init(&d->cursor, &d->input, &d->cursor_options);
    log->context  = s;
    log->checking = !!(s->error_recognition & AV_EF_COMPLIANT);
    log->explode  = log->checking && s->error_recognition & AV_EF_EXPLODE;

    d->seeker.streams = &d->streams;
    d->text.log       = log;
    d->streams.s      = s;
    d->streams.input  = &d->input;

    d->streams.log      = log;
    d->streams.metadata = &d->metadata;
    d->packets.streams  = &d->streams;
    d->streams.repairs  = d->cursor_options.repairs;
    d->packets.repairer = &d->cursor.repairer;
    d->packets.text     = &d->text;
    ff_flv_metadata_open(&d->metadata, s, &d->text);
}

/*
 * Call before returning to the caller, who may move pb or replace it. Callers take pb's position
 * for the end of the latest tag, so what was read beyond that is given back, as far as pb still has
 * it.
 */
static void note_io(AVFormatContext *s)
{
    FLVDemuxer *d     = s->priv_data;
    FLVReader *reader = &d->cursor.reader;
    int64_t ahead;

    if (d->input.has_looked_ahead && ff_flv_input_return(&d->input, reader->pos))
        ff_flv_window_cut(&reader->window, reader->pos);
    ahead            = flv_io_tell(s->pb) + d->input.origin - reader->pos;
    d->given_back    = ahead > 0 && flv_io_move_in_buffer(s->pb, -ahead) ? ahead : 0;
    d->io_pos        = flv_io_tell(s->pb);
    d->io_bytes_read = s->pb->bytes_read;
}

static int flv_read_header(AVFormatContext *s)
{
    FLVDemuxer *d = s->priv_data;
    int64_t start = avio_tell(s->pb);
    int ret;

    connect_modules(s);
    if (!(d->version = av_strdup(EFLV_VERSION)))
        return AVERROR(ENOMEM);
    if ((ret = ff_flv_packets_init(&d->packets)) < 0)
        return ret;
    if ((ret = ff_flv_check_charset(&d->text)) < 0)
        return ret;
    if ((ret = ff_flv_cursor_open(&d->cursor, start)) < 0)
        return ret;
    ret = ff_flv_scan_alloc(&d->scan, &d->cursor, &d->metadata.declared, s);
    if (ret < 0)
        return ret;
    d->seeker.scan  = d->scan;
    d->streams.head = &ff_flv_scan_result(d->scan)->head;
    /* A file is checked whole before it opens, so that programs exit with a failure. */
    if (d->cursor.log.explode && d->input.kind.seekable &&
        (ret = ff_flv_cursor_check_all(&d->cursor, start)) < 0)
        return ret;

    s->start_time = 0;
    flv_lavf_set_data_offset(s, d->cursor.state.pos);
    note_io(s);
    ff_flv_probing_init(&d->probing, &d->packets, d->scan);
    ff_flv_probing_update(&d->probing, &d->cursor);
    return 0;
}

static int kux_read_header(AVFormatContext *s)
{
    int64_t ret = avio_skip(s->pb, KUX_PREFIX_SIZE);

    return ret < 0 ? (int)ret : flv_read_header(s);
}

/*
 * A local file is scanned at its first frame, when the metadata has been read and no stream has
 * begun. Other input is scanned when probing ends, in ff_flv_probing_end(). If the caller does not
 * probe, a remote file is scanned here, and input that cannot seek is not scanned.
 */
static int is_scan_due(const FLVDemuxer *d)
{
    return !d->probing.found->done &&
           (d->input.kind.has_cheap_jumps || (d->input.kind.seekable && !d->probing.running));
}

static int take_script(FLVDemuxer *d, const FLVFrame *f)
{
    int ret = ff_flv_metadata_read(&d->metadata, f->script, f->message.size, f->pos);

    if (f->script->type == FLV_SCRIPT_TEXT)
        ff_flv_probing_note_subtitle(&d->probing, &d->cursor);
    if (ret < 0)
        return ret;
    if (f->script->type != FLV_SCRIPT_METADATA)
        return ff_flv_packets_add_script(&d->packets, f);
    ret = ff_flv_streams_apply_info(&d->streams, d->probing.active);
    return ret < 0 ? ret : ff_flv_streams_make_stated(&d->streams, &d->cursor);
}

static int take_frame(FLVDemuxer *d, const FLVFrame *f)
{
    int scanned = 0;
    int ret;

    flv_metadata_note_frame(&d->metadata);
    if (is_scan_due(d))
        scanned = ff_flv_probing_scan(&d->probing, &d->cursor);
    d->cursor.reader.may_borrow = d->input.kind.has_cheap_jumps && d->probing.found->done;
    /* Even if the scan was interrupted, since the cursor will not return this frame again. */
    ret = ff_flv_packets_add_frame(&d->packets, f);
    return scanned < 0 ? scanned : ret;
}

/* Reads one item, which may add packets to the queue. */
static int parse_next(FLVDemuxer *d)
{
    FLVStream *stream;
    FLVFrame frame;
    int ret = ff_flv_cursor_next(&d->cursor, &frame);

    if (ret == AVERROR_EOF) {
        ret = ff_flv_packets_flush(&d->packets);
        return ret < 0 || flv_has_queued_packets(&d->packets) ? ret : AVERROR_EOF;
    }
    if (ret < 0 || (ret = ff_flv_scan_note_reading(d->scan)) < 0)
        return ret;

    switch (frame.item) {
    case FLV_ITEM_SCRIPT:
        return take_script(d, &frame);
    case FLV_ITEM_CONFIG:
        return ff_flv_streams_get(&d->streams, frame.track, frame.pos, &stream);
    default:
        return take_frame(d, &frame);
    }
}

static void forget_position(FLVDemuxer *d)
{
    ff_flv_packets_clear(&d->packets);
    ff_flv_streams_resend(&d->streams);
}

static int follow_new_pb(FLVDemuxer *d, AVIOContext *pb)
{
    int64_t pos = avio_tell(pb);

    ff_flv_input_replace(&d->input, pb);
    d->cursor.reader.may_borrow = 0;
    if (pos == d->io_pos)
        return 0;
    /* Further pieces may all have one size, but not that of the first, which has the headers. */
    if ((pos || !d->input.origin) && avio_size(pb) == d->input.size - d->input.origin)
        return ff_flv_scan_forget_input(d->scan);
    ff_flv_metadata_forget_index(&d->metadata);
    d->io_pos     = pos;
    d->given_back = 0;
    return ff_flv_scan_next_piece(d->scan);
}

/* If pb has lost those bytes meanwhile, the next read moves it. */
static int take_back(FLVDemuxer *d)
{
    flv_io_move_in_buffer(d->input.pb, d->given_back);
    return 0;
}

/* The caller may have moved pb, or replaced it, since the demuxer last returned. */
static int follow_caller(AVFormatContext *s)
{
    FLVDemuxer *d = s->priv_data;
    int ret;

    /* The old pb may have been freed. */
    if ((s->pb != d->input.pb || s->pb->bytes_read < d->io_bytes_read) &&
        (ret = follow_new_pb(d, s->pb)) < 0)
        return ret;
    if (!flv_lavf_take_repositioned(s) && flv_io_tell(s->pb) == d->io_pos)
        return take_back(d);
    forget_position(d);
    /* The input cannot seek, so a byte seek has failed without saying so. */
    if (!d->input.kind.seekable && avio_tell(s->pb) == d->io_pos)
        return take_back(d);
    return ff_flv_scan_follow_input(d->scan);
}

static int flv_read_packet(AVFormatContext *s, AVPacket *pkt)
{
    FLVDemuxer *d = s->priv_data;
    int ret       = follow_caller(s);

    if (ret >= 0)
        ret = ff_flv_streams_restore_parameters(&d->streams);
    while (ret >= 0 && !(ret = ff_flv_packets_take(&d->packets, pkt)))
        ret = parse_next(d);
    if (ret == AVERROR_EOF) {
        d->probing.reached_end = 1;
        ff_flv_reader_report_total(&d->cursor.reader);
        ff_flv_correct_duration(s, &d->cursor);
    }
    if (ret > 0)
        pkt->pos -= d->input.origin;
    if (ret > 0 && d->probing.active)
        ff_flv_probing_update(&d->probing, &d->cursor);
    note_io(s);
    /*
     * EOF ends probing, which would retry EAGAIN for ever. A program may be able to fill its input
     * only once probing has returned. Reading goes on afterwards.
     */
    if (ret == AVERROR(EAGAIN) && d->probing.running)
        return AVERROR_EOF;
    return FFMIN(ret, 0);
}

static int flv_read_seek(AVFormatContext *s, int stream_index, int64_t timestamp, int flags)
{
    FLVDemuxer *d      = s->priv_data;
    const AVStream *st = s->streams[stream_index];
    int ret            = follow_caller(s);

    if (ret < 0)
        return ret;
    ff_flv_input_begin_seek(&d->input);
    ret = ff_flv_seek(&d->seeker, st, timestamp, flags);
    /* Just after opening, the program has yet to choose its streams, so add those passed over. */
    if (ret >= 0 && d->probing.active)
        ret = ff_flv_unread_after_seek(&d->streams, d->scan, d->probing.nb_probed > 0);
    ff_flv_input_end_seek(&d->input);
    /* Even a seek that fails has dropped the packets that FFmpeg held. */
    forget_position(d);
    note_io(s);
    return ret;
}

static int flv_read_close(AVFormatContext *s)
{
    FLVDemuxer *d = s->priv_data;

    ff_flv_packets_free(&d->packets);
    if (d->streams.s)
        ff_flv_streams_free(&d->streams);
    ff_flv_metadata_free(&d->metadata);
    ff_flv_scan_free(&d->scan);
    ff_flv_cursor_free(&d->cursor);
    ff_flv_input_free(&d->input);
    return 0;
}

#define OFFSET(field) offsetof(FLVDemuxer, field)
#define VD            (AV_OPT_FLAG_VIDEO_PARAM | AV_OPT_FLAG_DECODING_PARAM)

// clang-format off
#define REPAIR_OPTION(NAME, name, is_default, help) \
    { #name, help, 0, AV_OPT_TYPE_CONST, { .i64 = FLV_REPAIR_FLAG(NAME) }, .flags = VD, .unit = "flv_repair" },

static const AVOption options[] = {
    { "eflv_version", "this FFmpeg has eflv " EFLV_VERSION, OFFSET(version), AV_OPT_TYPE_STRING, .flags = VD | AV_OPT_FLAG_READONLY },
    { "flv_metadata", "take stream parameters from onMetaData", OFFSET(streams.trust_metadata), AV_OPT_TYPE_BOOL, .max = 1, .flags = VD },
    { "flv_full_metadata", "export every member of onMetaData as a tag", OFFSET(metadata.full), AV_OPT_TYPE_BOOL, .max = 1, .flags = VD },
    { "flv_ignore_prevtag", "draw no conclusion from a wrong PreviousTagSize", OFFSET(cursor_options.ignore_previous_sizes), AV_OPT_TYPE_BOOL, .max = 1, .flags = VD },
    { "flv_nano_timestamps", "use a time base fine enough for TimestampOffsetNano", OFFSET(streams.nano_timestamps), AV_OPT_TYPE_BOOL, .max = 1, .flags = VD },
    { "flv_fix_timestamps", "remove jumps and restarts from the timestamps, shifting all tracks alike", OFFSET(cursor_options.fix_timestamps), AV_OPT_TYPE_BOOL, .max = 1, .flags = VD },
    { "flv_inband_headers", "put the current parameter sets before each keyframe; auto: once they have changed", OFFSET(inband_headers), AV_OPT_TYPE_BOOL, { .i64 = -1 }, .min = -1, .max = 1, .flags = VD },
    { "flv_repair", "the faults to repair; none gives each tag as it is written", OFFSET(repairs), AV_OPT_TYPE_FLAGS, { .i64 = FLV_DEFAULT_REPAIRS }, .max = INT_MAX, .flags = VD, .unit = "flv_repair" },
        FLV_REPAIRS(REPAIR_OPTION)
    { "flv_data_stream", "make the data stream at opening, for cue points that come later", OFFSET(streams.wants_data_stream), AV_OPT_TYPE_BOOL, .max = 1, .flags = VD },
    { "flv_charset", "the encoding of script text that is not UTF-8", OFFSET(text.charset), AV_OPT_TYPE_STRING, .flags = VD },
    { "flv_seek", "how to find a place in the file", OFFSET(seeker.mode), AV_OPT_TYPE_INT, .max = FLV_SEEK_FAST, .flags = VD, .unit = "flv_seek" },
        { "auto", "as exact if that is cheap, else a binary search with a check for missed sequence headers", 0, AV_OPT_TYPE_CONST, { .i64 = FLV_SEEK_AUTO }, .flags = VD, .unit = "flv_seek" },
        { "exact", "read every tag header up to the target", 0, AV_OPT_TYPE_CONST, { .i64 = FLV_SEEK_EXACT }, .flags = VD, .unit = "flv_seek" },
        { "fast", "a binary search with no check", 0, AV_OPT_TYPE_CONST, { .i64 = FLV_SEEK_FAST }, .flags = VD, .unit = "flv_seek" },
    FLV_IF_MISSING_STREAMS_OPTION(
    { "missing_streams", "whether announced tracks have yet to come", OFFSET(probing.missing_streams), AV_OPT_TYPE_INT, .max = 255, .flags = VD | AV_OPT_FLAG_EXPORT | AV_OPT_FLAG_READONLY })
    { 0 },
};
// clang-format on

static const AVClass flv_demuxer_class = {
    .class_name = "(live) flv/kux demuxer",
    .item_name  = av_default_item_name,
    .option     = options,
    .version    = LIBAVUTIL_VERSION_INT,
};

void ff_flv_probing_begins(AVFormatContext *s)
{
    FLVDemuxer *d = s->priv_data;

    if (s->iformat->priv_class == &flv_demuxer_class)
        ff_flv_probing_begin(&d->probing, &d->cursor);
}

int ff_flv_probing_ends(AVFormatContext *s, int *result)
{
    FLVDemuxer *d = s->priv_data;
    int ret;

    if (s->iformat->priv_class != &flv_demuxer_class)
        return 0;
    if ((ret = follow_caller(s)) >= 0)
        ret = ff_flv_probing_end(&d->probing, &d->cursor);
    note_io(s);
    if (ret < 0)
        *result = ret;
    return ret;
}

#define DEMUXER(short_name, description, extension, extra_flags, probe, header)                   \
    {                                                                                             \
        FLV_DEMUXER_PUBLIC(.name = (short_name), .long_name = NULL_IF_CONFIG_SMALL(description),  \
                           .extensions = (extension),                                             \
                           .flags      = AVFMT_SHOW_IDS | AVFMT_NOGENSEARCH | (extra_flags),      \
                           .priv_class = &flv_demuxer_class),                                     \
            .priv_data_size = sizeof(FLVDemuxer), .read_probe = (probe), .read_header = (header), \
            .read_packet = flv_read_packet, .read_seek = flv_read_seek,                           \
            .read_close = flv_read_close,                                                         \
    }

const FLV_DEMUXER_TYPE ff_flv_demuxer =
    DEMUXER("flv", "FLV (Flash Video)", "flv", 0, ff_flv_probe_file, flv_read_header);
const FLV_DEMUXER_TYPE ff_live_flv_demuxer =
    DEMUXER("live_flv", "live RTMP FLV (Flash Video)", "flv", AVFMT_TS_DISCONT, ff_flv_probe_live,
            flv_read_header);
const FLV_DEMUXER_TYPE ff_kux_demuxer =
    DEMUXER("kux", "KUX (YouKu)", "kux", 0, ff_flv_probe_kux, kux_read_header);
