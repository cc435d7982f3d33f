/*
 * FLV, live FLV and KUX demuxers
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <inttypes.h>

#include "libavutil/opt.h"
#include "flvdec.h"

#define KUX_PREFIX_SIZE 0xe40000
#define NGINX_SIGNATURE "NGINX RTMP"
#define NGINX_OFFSET    40 /* of the Server value, in the onMetaData that nginx-rtmp sends first */

/* The number of tags that link up from the start of a buffer, up to 3. */
static int count_linked_tags(const uint8_t *p, const uint8_t *end)
{
    int count = 0;

    while (count < 3 && end - p >= FLV_TAG_OVERHEAD) {
        FLVTagHeader tag = flv_read_tag_header(p);

        if ((tag.type != FLV_TAG_AUDIO && tag.type != FLV_TAG_VIDEO &&
             tag.type != FLV_TAG_SCRIPT) ||
            tag.stream_id || !tag.size || end - p < tag.size + FLV_TAG_OVERHEAD ||
            (int)AV_RB32(p + FLV_TAG_HEADER_SIZE + tag.size) != FLV_TAG_HEADER_SIZE + tag.size)
            break;
        p += tag.size + FLV_TAG_OVERHEAD;
        count++;
    }
    return count;
}

static int is_buried_header(const uint8_t *p, int size)
{
    return size >= 13 && AV_RB32(p) == MKBETAG('F', 'L', 'V', 1) &&
           AV_RB64(p + 5) == (uint64_t)FLV_FILE_HEADER_SIZE << 32;
}

static int has_file_header(const AVProbeData *p)
{
    return p->buf_size >= FLV_FILE_HEADER_SIZE && !memcmp(p->buf, "FLV", 3) && p->buf[3] < 5 &&
           !p->buf[5] && AV_RB32(p->buf + 5) >= FLV_FILE_HEADER_SIZE;
}

static int live_flv_probe(const AVProbeData *p)
{
    int64_t at = has_file_header(p) ? (int64_t)AV_RB32(p->buf + 5) + NGINX_OFFSET : INT_MAX;

    return at + (int)strlen(NGINX_SIGNATURE) <= p->buf_size &&
                   !memcmp(p->buf + at, NGINX_SIGNATURE, strlen(NGINX_SIGNATURE))
               ? AVPROBE_SCORE_MAX
               : 0;
}

static int flv_probe(const AVProbeData *p)
{
    if (has_file_header(p))
        return live_flv_probe(p) ? 0 : AVPROBE_SCORE_MAX;
    /* A recording that lost its start, or has text before it. This outbids the raw codecs that it
     * holds, but no container.
     */
    for (int at = 0; at < p->buf_size; at++)
        if (count_linked_tags(p->buf + at, p->buf + p->buf_size) == 3 ||
            is_buried_header(p->buf + at, p->buf_size - at))
            return memcmp(p->buf, "KDK", 3) ? AVPROBE_SCORE_EXTENSION + 2 : 0;
    return 0;
}

static int kux_probe(const AVProbeData *p)
{
    return p->buf_size >= 5 && !memcmp(p->buf, "KDK\0\0", 5) ? AVPROBE_SCORE_EXTENSION + 1 : 0;
}

/* With explode, a file is checked whole before it opens, so that programs exit with a failure. */
static int check_whole_file(FLVDemuxer *d)
{
    FLVCursor *c = &d->scout;
    int ret      = ff_flv_cursor_restore(c, d->map.marks[0], 1);

    c->log  = d->cursor.log;
    c->skim = 0;
    if (ret >= 0)
        ret = ff_flv_walk(d, INT64_MAX);
    c->log  = (FLVLog){ 0 };
    c->skim = 1;
    return ret;
}

static int flv_read_header(AVFormatContext *s)
{
    FLVDemuxer *d = s->priv_data;
    FLVCursor *c  = &d->cursor;
    int ret;

    d->s             = s;
    d->map.irregular = d->fix_timestamps;
    ff_flv_cursor_init(d, c);
    ff_flv_cursor_init(d, &d->scout);
    d->scout.skim   = 1;
    c->log.context  = s;
    c->log.checking = !!(s->error_recognition & AV_EF_COMPLIANT);
    c->log.explode  = c->log.checking && s->error_recognition & AV_EF_EXPLODE;

    if ((ret = ff_flv_check_charset(d)) < 0 || (ret = ff_flv_reader_open(&c->reader)) < 0 ||
        (ret = c->log.fatal) < 0)
        return ret;
    c->state.pos = c->reader.pos;
    if ((ret = ff_flv_map_mark(&d->map, c)) < 0)
        return ret;
    if (c->log.explode && flv_is_seekable(d) && (ret = check_whole_file(d)) < 0)
        return ret;

    s->start_time = 0;
    flv_lavf_set_data_offset(s, c->state.pos);
    d->io_pos = avio_tell(s->pb);
    ff_flv_open_begin(d);
    return 0;
}

static int kux_read_header(AVFormatContext *s)
{
    int64_t ret = avio_skip(s->pb, KUX_PREFIX_SIZE);

    ((FLVDemuxer *)s->priv_data)->s = s;
    return ret < 0 ? (int)ret : flv_read_header(s);
}

/* The first frame is the moment: the metadata has been read, and the first time is known. */
static int measure_once(FLVDemuxer *d)
{
    int ret;

    d->map.measured = 1;
    if (!flv_is_seekable(d) || (ret = ff_flv_measure(d)) >= 0)
        return 0;
    if (ret == AVERROR_EXIT || ret == AVERROR(ENOMEM)) {
        d->held = 1;
        return ret;
    }
    av_log(d->s, AV_LOG_WARNING, "The duration could not be measured: %s\n", av_err2str(ret));
    return 0;
}

static int read_script(FLVDemuxer *d, AVPacket *pkt)
{
    const FLVScript *script = &d->cursor.script;

    if (script->type == FLV_SCRIPT_METADATA || script->type == FLV_SCRIPT_XMP)
        return ff_flv_read_metadata(d);
    if (script->type == FLV_SCRIPT_EXPECT_AUDIO)
        ff_flv_open_promise(d, FLV_AUDIO, 1);
    return flv_script_stream(script) < 0 ? 0 : ff_flv_packet_from_script(d, pkt);
}

/*
 * A server that knows no multitrack relays the frames of further tracks, but not their
 * headers. As streams they could never be decoded, and probing would wait 90 s for them.
 */
static int is_unusable(FLVDemuxer *d)
{
    FLVCursor *c = &d->cursor;

    if (!c->track->made_up || !c->track->id || !(c->track->codec->flags & FLV_CODEC_NAL) ||
        flv_is_seekable(d))
        return 0;
    ff_flv_report(&c->log, FLV_PROBLEM_NO_RECORD, c->tag.pos,
                  "video track %d has no sequence header; it is skipped until one comes",
                  c->track->id);
    return 1;
}

/* Returns 1 with a packet, 0 without, or an error. */
static int read_item(FLVDemuxer *d, AVPacket *pkt)
{
    int ret = d->held ? FLV_ITEM_FRAME : ff_flv_cursor_next(d, &d->cursor);

    d->held = 0;
    switch (ret) {
    case FLV_ITEM_FRAME:
        if (!d->map.measured && (ret = measure_once(d)) < 0)
            return ret;
        return is_unusable(d) ? 0 : ff_flv_packet_from_frame(d, pkt);
    case FLV_ITEM_SETUP:
        ff_flv_stream_get(d, &ret);
        return ret;
    case FLV_ITEM_SCRIPT:
        return read_script(d, pkt);
    default:
        return ret;
    }
}

static void report_total_damage(FLVDemuxer *d)
{
    const FLVReader *r = &d->cursor.reader;

    if (r->skipped_places > 1 && !d->ended)
        av_log(d->s, AV_LOG_WARNING,
               "Skipped %" PRId64 " bytes in %" PRId64
               " places in all; -err_detect compliant lists them\n",
               r->skipped_bytes, r->skipped_places);
    d->ended = 1;
}

static int follow_caller(FLVDemuxer *d)
{
    AVFormatContext *s = d->s;
    int moved          = flv_lavf_take_repositioned(s) || avio_tell(s->pb) != d->io_pos;

    return moved ? ff_flv_follow_io(d) : 0;
}

static int flv_read_packet(AVFormatContext *s, AVPacket *pkt)
{
    FLVDemuxer *d = s->priv_data;
    int ret       = follow_caller(d);

    if (ret >= 0 && (d->channels_pending || flv_lavf_is_probing(s)))
        ret = ff_flv_streams_settle(d);
    while (!ret)
        ret = read_item(d, pkt);
    if (ret == AVERROR_EOF)
        report_total_damage(d);
    if (d->opening)
        ff_flv_open_update(d);
    d->io_pos = avio_tell(s->pb);
    return FFMIN(ret, 0);
}

static int flv_read_seek(AVFormatContext *s, int stream_index, int64_t timestamp, int flags)
{
    FLVDemuxer *d = s->priv_data;
    int ret       = follow_caller(d);

    if (ret >= 0)
        ret = ff_flv_seek(d, s->streams[stream_index], timestamp, flags);
    d->io_pos = avio_tell(s->pb);
    /* The scout may have met the end; the caller has not. */
    if (ret >= 0)
        flv_io_clear_status(s->pb);
    return ret;
}

static int flv_read_close(AVFormatContext *s)
{
    FLVDemuxer *d = s->priv_data;

    ff_flv_streams_free(d);
    ff_flv_metadata_free(d);
    ff_flv_map_free(&d->map);
    ff_flv_cursor_free(&d->cursor);
    ff_flv_cursor_free(&d->scout);
    for (int i = 0; i < FLV_NB_POOLS; i++)
        av_buffer_pool_uninit(&d->pools[i]);
    return 0;
}

#define FLAGS (AV_OPT_FLAG_VIDEO_PARAM | AV_OPT_FLAG_DECODING_PARAM)
#define OPTION(key, field, kind, text, ...)                                   \
    {                                                                         \
        .name = (key), .help = (text), .offset = offsetof(FLVDemuxer, field), \
        .type = AV_OPT_TYPE_##kind, __VA_ARGS__                               \
    }
#define SWITCH(key, field, text) OPTION(key, field, BOOL, text, .max = 1, .flags = FLAGS)
#define SEEK_MODE(key, value, text)                                                           \
    {                                                                                         \
        .name = (key), .help = (text), .type = AV_OPT_TYPE_CONST, .default_val.i64 = (value), \
        .flags = FLAGS, .unit = "flv_seek"                                                    \
    }

static const AVOption options[] = {
    SWITCH("flv_metadata", trust_metadata, "take stream parameters from onMetaData"),
    SWITCH("flv_full_metadata", full_metadata, "export every member of onMetaData as a tag"),
    SWITCH("flv_ignore_prevtag", ignore_pointers, "draw no conclusion from a wrong back pointer"),
    SWITCH("flv_nano_timestamps", nano_timestamps,
           "use a time base fine enough for TimestampOffsetNano"),
    SWITCH("flv_fix_timestamps", fix_timestamps,
           "close jumps and restarts of the time, keeping tracks in step"),
    SWITCH("flv_inband_headers", inband_headers,
           "put the current parameter sets before each keyframe"),
    OPTION("flv_charset", charset, STRING, "the encoding of script text that is not UTF-8",
           .flags = FLAGS),
    OPTION("flv_seek", seek_mode, INT, "how to find a place in the file", .max = FLV_SEEK_FAST,
           .flags = FLAGS, .unit = "flv_seek"),
    SEEK_MODE("auto", FLV_SEEK_AUTO, "walk if that is cheap or a change is likely, else bisect"),
    SEEK_MODE("exact", FLV_SEEK_EXACT, "walk, meeting every sequence header"),
    SEEK_MODE("fast", FLV_SEEK_FAST, "bisect wherever times rise"),
    FLV_IF_MISSING_STREAMS_OPTION(
        OPTION("missing_streams", missing_streams, INT, "whether announced tracks have yet to come",
               .max = 255, .flags = FLAGS | AV_OPT_FLAG_EXPORT | AV_OPT_FLAG_READONLY)){ 0 },
};

static const AVClass flv_demuxer_class = {
    .class_name = "(live) flv/kux demuxer",
    .item_name  = av_default_item_name,
    .option     = options,
    .version    = LIBAVUTIL_VERSION_INT,
};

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
    DEMUXER("flv", "FLV (Flash Video)", "flv", 0, flv_probe, flv_read_header);
const FLV_DEMUXER_TYPE ff_live_flv_demuxer =
    DEMUXER("live_flv", "live RTMP FLV (Flash Video)", "flv", AVFMT_TS_DISCONT, live_flv_probe,
            flv_read_header);
const FLV_DEMUXER_TYPE ff_kux_demuxer =
    DEMUXER("kux", "KUX (YouKu)", "kux", 0, kux_probe, kux_read_header);
