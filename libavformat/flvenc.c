/*
 * FLV muxer
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <inttypes.h>

#include "libavutil/avstring.h"
#include "libavutil/intreadwrite.h"
#include "libavutil/mem.h"
#include "libavutil/opt.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/lavf.h"
#include "libavformat/flv/mux/mux.h"

#define ADTS_MAX_HEADER_SIZE 9      /* with a CRC */
#define ADTS_CONFIGURATION   0xfdc0 /* in bytes 2 and 3: profile, rate and channels */
#define ADTS_CHANNELS        0x01c0 /* 0 if a program_config_element states them */
#define AAC_PROGRAM_CONFIG   5

static int init_batches(FLVMuxer *m)
{
    if (!(m->batches = av_calloc(FLV_NB_KINDS, sizeof(*m->batches))))
        return AVERROR(ENOMEM);
    for (int kind = 0; kind < FLV_NB_KINDS; kind++)
        av_bprint_init(&m->batches[kind].data, 0, AV_BPRINT_SIZE_UNLIMITED);
    for (unsigned i = 0; i < m->s->nb_streams; i++)
        m->batches[m->tracks[i].message.kind].full += m->tracks[i].message.form != FLV_FORM_LEGACY;
    return 0;
}

static int flv_init(AVFormatContext *s)
{
    FLVMuxer *m = s->priv_data;
    int nano    = m->flags & FLV_FLAG_NANO_TIMESTAMPS, ret;

    m->s         = s;
    m->first_dts = m->end_pts = AV_NOPTS_VALUE;
    if (m->flac_header != FLV_FLAC_BARE && m->flac_header != FLV_FLAC_SHORT &&
        m->flac_header != FLV_FLAC_SPEC) {
        av_log(s, AV_LOG_ERROR, "flv_flac_header must be spec, short or bare\n");
        return AVERROR(EINVAL);
    }
    if (!(m->version = av_strdup(EFLV_VERSION)) ||
        !(m->tracks = av_calloc(s->nb_streams, sizeof(*m->tracks))))
        return AVERROR(ENOMEM);
    for (unsigned i = 0; i < s->nb_streams; i++) {
        if ((ret = ff_flv_mux_track_init(m, s->streams[i])) < 0)
            return ret;
        avpriv_set_pts_info(s->streams[i], nano ? 64 : 32, 1,
                            nano ? 1000 * FLV_NANOS_PER_MS : 1000);
    }
    return m->flags & FLV_FLAG_BATCH_TRACKS ? init_batches(m) : 0;
}

static int announce_tracks(FLVMuxer *m)
{
    int ret = ff_flv_metadata_write(m);

    if (ret < 0)
        return ret;
    for (int step = 0; step < FLV_NB_CONFIG_STEPS; step++)
        for (FLVMuxTrack *track = m->tracks; track < m->tracks + m->s->nb_streams; track++)
            if (track->message.codec && ff_flv_mux_track_is_ready(track) &&
                (ret = ff_flv_mux_track_announce(m, track, step, (FLVTime){ 0 })) < 0)
                return ret;
    ret                 = ff_flv_flush_batches(m);
    m->index.data_start = avio_tell(m->s->pb);
    return ret;
}

static int flv_write_header(AVFormatContext *s)
{
    FLVMuxer *m                          = s->priv_data;
    uint8_t header[FLV_FIRST_TAG_OFFSET] = { 'F', 'L', 'V', 1, [8] = FLV_FILE_HEADER_SIZE };
    int ret;

    for (unsigned i = 0; i < s->nb_streams; i++)
        if (m->tracks[i].message.codec && (ret = ff_flv_mux_track_configure(m, &m->tracks[i])) < 0)
            return ret;
    if ((ret = ff_flv_metadata_init(m)) < 0)
        return ret;
    for (int kind = 0; kind < FLV_NB_KINDS; kind++)
        header[4] |= m->nb_tracks[kind] ? FLV_HEADER_FLAG(kind) : 0;
    avio_write(s->pb, header, sizeof(header));

    /* A track's first packet may bring another configuration, or priming. But a program with I/O of
     * its own may keep what it has by now as the start for every client, as the HDS muxer does. */
    m->headers_wait = flv_io_has_protocol(s->pb);
    return m->headers_wait ? 0 : announce_tracks(m);
}

static FLVTime split_time(const FLVMuxer *m, int64_t time)
{
    int nanos;

    if (!(m->flags & FLV_FLAG_NANO_TIMESTAMPS))
        return (FLVTime){ time, 0 };
    nanos = (int)(time % FLV_NANOS_PER_MS);
    return nanos < 0 ? (FLVTime){ time / FLV_NANOS_PER_MS - 1, nanos + FLV_NANOS_PER_MS }
                     : (FLVTime){ time / FLV_NANOS_PER_MS, nanos };
}

static int learn_from_first_packet(FLVMuxer *m, FLVMuxTrack *track, const AVPacket *pkt,
                                   int is_queued)
{
    int ret = 0;

    if (track->message.codec) {
        ff_flv_mux_note_priming(m, track, pkt, is_queued);
        return ff_flv_mux_track_is_ready(track) ? ff_flv_mux_track_update(m, track, pkt) : 0;
    }
    if (track->group == FLV_GROUP_DATA && !track->is_left_out && pkt->size &&
        (ret = ff_flv_script_parse(&m->script, pkt->data, pkt->size)) >= 0)
        track->has_no_calls = !m->script.name;
    return ret;
}

/* The interleaving queue has, as a rule, the first packet of every stream. */
static int announce_tracks_at_first_packet(FLVMuxer *m, const AVPacket *pkt)
{
    int ret;

    m->headers_wait = 0;
    for (unsigned i = 0; pkt && i < m->s->nb_streams; i++) {
        const AVPacket *first =
            (int)i == pkt->stream_index ? pkt : ff_interleaved_peek(m->s, (int)i);

        if (first && (ret = learn_from_first_packet(m, &m->tracks[i], first, first != pkt)) < 0)
            return ret;
    }
    return (ret = ff_flv_metadata_init(m)) < 0 ? ret : announce_tracks(m);
}

static int write_script_packet(FLVMuxer *m, FLVMuxTrack *track, const AVPacket *pkt, int64_t time)
{
    AVBPrint script;
    int ret;

    if (flv_is_text_codec(track->st->codecpar->codec_id)) {
        FLVAmfString text = { (const char *)pkt->data,
                              (int)av_strnlen((const char *)pkt->data, pkt->size) };

        av_bprint_init(&script, 0, AV_BPRINT_SIZE_UNLIMITED);
        ff_flv_script_put_text(&script, text,
                               track->message.track < FLV_MAX_TRACKS ? track->message.track : 0,
                               (double)pkt->duration / track->st->time_base.den);
        return ff_flv_write_built_script(m, &script, time);
    }
    if (!pkt->size)
        return 0;
    if ((ret = ff_flv_script_parse(&m->script, pkt->data, pkt->size)) < 0)
        return ret;
    if (m->script.name)
        return ff_flv_write_script(m, pkt->data, pkt->size, time);
    if (!track->warned)
        av_log(m->s, AV_LOG_WARNING,
               "Stream %d: packets that are not AMF script calls are left out\n",
               pkt->stream_index);
    track->warned = 1;
    return 0;
}

/* A relay must outlive one bad packet, so a pts that cannot be is taken as dts. */
static int64_t usable_pts(FLVMuxer *m, FLVMuxTrack *track, const AVPacket *pkt)
{
    int64_t cts = av_sat_sub64(split_time(m, pkt->pts).ms, split_time(m, pkt->dts).ms);

    if (pkt->pts != AV_NOPTS_VALUE && cts >= -FLV_MAX_CTS_MS && cts <= FLV_MAX_CTS_MS)
        return pkt->pts;

    if (!track->warned_of_pts)
        av_log(m->s, AV_LOG_WARNING,
               "Stream %d: the packet at %" PRId64
               " ms has %s presentation time; for all such, the decoding time is used\n",
               pkt->stream_index, split_time(m, pkt->dts).ms,
               pkt->pts == AV_NOPTS_VALUE ? "no" : "an impossible");
    track->warned_of_pts = 1;
    return pkt->dts;
}

static int has_start_codes(const FLVMuxTrack *track, const AVPacket *pkt)
{
    if (!(track->message.codec->flags & FLV_CODEC_NAL) ||
        !ff_flv_has_start_code(pkt->data, pkt->size))
        return 0;
    return track->annex_b || (!ff_flv_lengths_fit(pkt->data, pkt->size, track->length_size) &&
                              !ff_flv_padding_size(pkt->data, pkt->size, track->length_size));
}

/* Points the message at the frame as FLV holds it. */
static int set_payload(FLVMuxer *m, const FLVMuxTrack *track, FLVMessage *message,
                       const AVPacket *pkt)
{
    int has_crop = message->codec->flags & FLV_CODEC_CROP;

    message->data = pkt->data;
    message->size = pkt->size;
    if (pkt->size > FLV_MAX_TAG_SIZE)
        return ff_flv_check_tag_size(m, pkt->size, "frame");
    if (!has_crop && !has_start_codes(track, pkt))
        return 0;

    /* A unit takes at least 3 bytes with its start code, and grows by at most 1. */
    av_fast_malloc(&m->frame, &m->frame_size, pkt->size + pkt->size / 3 + 1);
    if (!(message->data = m->frame))
        return AVERROR(ENOMEM);
    if (has_crop) {
        m->frame[0] = track->extradata->data[0];
        memcpy(m->frame + 1, pkt->data, message->size++);
    } else {
        message->size = (int)ff_flv_units_write(
            m->frame, flv_units(pkt->data, pkt->size, FLV_START_CODES), track->length_size);
    }
    return 0;
}

static int write_frame(FLVMuxer *m, FLVMuxTrack *track, const AVPacket *pkt, FLVTime time)
{
    FLVMessage message = track->message;
    int64_t pts        = pkt->pts == pkt->dts ? pkt->dts : usable_pts(m, track, pkt);
    int ret;

    message.type  = FLV_MSG_FRAME;
    message.nanos = message.form == FLV_FORM_LEGACY ? 0 : time.nanos;
    if (message.kind == FLV_VIDEO && !(pkt->flags & AV_PKT_FLAG_KEY))
        message.frame_type = FLV_FRAME_TYPE_INTER;
    if (message.codec->flags & (FLV_CODEC_NAL | FLV_CODEC_DELIMITED)) {
        FLVTime shown = split_time(m, pts);

        /* TimestampOffsetNano refines the presentation time. */
        message.nanos  = message.form == FLV_FORM_LEGACY ? 0 : shown.nanos;
        message.cts    = (int)(shown.ms - time.ms);
        message.no_cts = !message.cts && message.form != FLV_FORM_LEGACY;
    }
    if ((ret = set_payload(m, track, &message, pkt)) < 0)
        return ret;

    for (int step = 0; step < FLV_NB_CONFIG_STEPS; step++)
        if (track->due[step] && (ret = ff_flv_mux_track_announce(m, track, step, time)) < 0)
            return ret;
    if ((ret = ff_flv_write_message(m, &message, time.ms)) < 0)
        return ret;
    if (pkt->side_data_elems)
        ff_flv_mux_note_padding(m, track, pkt, time.ms);
    if (!track->nb_frames++)
        track->first_ms = time.ms;
    track->bytes += message.size;
    track->last = time;
    m->end_pts  = FFMAX(m->end_pts, av_sat_add64(pts, pkt->duration));
    return m->reserve_index && m->index.enabled ? ff_flv_metadata_refresh(m, time.ms) : 0;
}

static int flv_write_packet(AVFormatContext *s, AVPacket *pkt)
{
    FLVMuxer *m = s->priv_data;
    FLVMuxTrack *track;
    FLVTime time;
    int ret;

    if (m->headers_wait && (ret = announce_tracks_at_first_packet(m, pkt)) < 0)
        return ret;
    if (!pkt)
        return (ret = ff_flv_flush_batches(m)) < 0 ? ret : 1;
    track = &m->tracks[pkt->stream_index];
    if (track->is_left_out)
        return 0;
    if (track->message.codec &&
        (pkt->side_data_elems || !track->nb_frames || track->follow_frames) &&
        (ret = ff_flv_mux_track_update(m, track, pkt)) < 0)
        return ret;
    /* An empty packet carries side data, or else silence, which only track 0 can signal. */
    if (!pkt->size &&
        (pkt->side_data_elems ||
         (track->message.codec && (track->message.kind == FLV_VIDEO || track->message.track))))
        return 0;
    if (pkt->dts == AV_NOPTS_VALUE) {
        av_log(s, AV_LOG_ERROR, "Stream %d: a packet has no decoding time\n", pkt->stream_index);
        return AVERROR(EINVAL);
    }

    time = split_time(m, pkt->dts);
    if (m->first_dts == AV_NOPTS_VALUE)
        m->first_dts = pkt->dts;
    if (s->event_flags & AVFMT_EVENT_FLAG_METADATA_UPDATED) {
        s->event_flags &= ~AVFMT_EVENT_FLAG_METADATA_UPDATED;
        if ((ret = ff_flv_metadata_repeat(m, time.ms)) < 0)
            return ret;
    }
    if (s->pb->write_data_type) {
        int is_sync = pkt->flags & AV_PKT_FLAG_KEY && track->message.codec &&
                      !track->message.track &&
                      (track->message.kind == FLV_VIDEO || !m->nb_tracks[FLV_VIDEO]);

        avio_write_marker(s->pb, av_rescale(time.ms, AV_TIME_BASE, 1000),
                          is_sync ? AVIO_DATA_MARKER_SYNC_POINT : AVIO_DATA_MARKER_BOUNDARY_POINT);
    }

    if (!track->message.codec)
        return write_script_packet(m, track, pkt, time.ms);
    if (!pkt->size)
        return ff_flv_write_message(m, &(FLVMessage){ .kind = FLV_AUDIO, .type = FLV_MSG_SILENCE },
                                    time.ms);
    return write_frame(m, track, pkt, time);
}

static int flv_write_trailer(AVFormatContext *s)
{
    FLVMuxer *m = s->priv_data;
    int ret     = m->headers_wait ? announce_tracks_at_first_packet(m, NULL) : 0;

    for (unsigned i = 0; i < s->nb_streams && ret >= 0 && !(m->flags & FLV_FLAG_NO_SEQUENCE_END);
         i++) {
        FLVMessage end = m->tracks[i].message;

        end.type = FLV_MSG_END;
        if (end.codec && (end.form != FLV_FORM_LEGACY ||
                          (end.kind == FLV_VIDEO && end.codec->flags & FLV_CODEC_TYPED)))
            ret = ff_flv_write_message(m, &end, m->tracks[i].last.ms);
    }
    if (ret < 0 || (ret = ff_flv_flush_batches(m)) < 0)
        return ret;
    return ff_flv_metadata_finish(m);
}

static void flv_deinit(AVFormatContext *s)
{
    FLVMuxer *m = s->priv_data;

    for (unsigned i = 0; m->tracks && i < s->nb_streams; i++)
        av_buffer_unref(&m->tracks[i].extradata);
    for (int kind = 0; m->batches && kind < FLV_NB_KINDS; kind++)
        av_bprint_finalize(&m->batches[kind].data, NULL);
    if (m->metadata.str)
        av_bprint_finalize(&m->metadata, NULL);
    ff_flv_amf_free(&m->script.amf);
    av_freep(&m->tracks);
    av_freep(&m->batches);
    av_freep(&m->frame);
    av_freep(&m->index.entries);
}

/* The fields of an ADTS header that a sequence header has too, or 0 if they cannot be trusted. */
static int adts_configuration(const AVPacket *pkt)
{
    int fields, first_element;

    if (pkt->size < ADTS_MAX_HEADER_SIZE + 1 || pkt->flags & AV_PKT_FLAG_CORRUPT)
        return 0;
    fields        = AV_RB16(pkt->data + 2) & ADTS_CONFIGURATION;
    first_element = pkt->data[ADTS_MAX_HEADER_SIZE - 2 * (pkt->data[1] & 1)] >> 5;
    return fields & ADTS_CHANNELS || first_element == AAC_PROGRAM_CONFIG ? fields | 1 : 0;
}

/*
 * aac_adtstoasc makes a sequence header from its first frame alone, so each change takes a new
 * filter. FFmpeg shows every packet here for as long as this returns 0.
 */
static int flv_check_bitstream(AVFormatContext *s, AVStream *st, const AVPacket *pkt)
{
    FLVMuxTrack *track = &((FLVMuxer *)s->priv_data)->tracks[st->index];
    int configuration;

    if (st->codecpar->codec_id != AV_CODEC_ID_AAC || !flv_is_adts(pkt->data, pkt->size))
        return pkt->size > 0 && !track->adts_configuration;
    configuration = adts_configuration(pkt);
    if (track->adts_configuration && (!configuration || configuration == track->adts_configuration))
        return 0;
    track->adts_configuration = configuration | 1;
    return FFMIN(flv_lavf_renew_bitstream_filter(st, "aac_adtstoasc"), 0);
}

#define OPTION(key, field, kind, text, ...)                                          \
    {                                                                                \
        .name = (key), .help = (text), .offset = offsetof(FLVMuxer, field),          \
        .type = AV_OPT_TYPE_##kind, .flags = AV_OPT_FLAG_ENCODING_PARAM, __VA_ARGS__ \
    }
#define VALUE(group, key, value, text)                                                        \
    {                                                                                         \
        .name = (key), .help = (text), .type = AV_OPT_TYPE_CONST, .default_val.i64 = (value), \
        .flags = AV_OPT_FLAG_ENCODING_PARAM, .unit = (group)                                  \
    }
#define FLAG(key, flag, text) VALUE("flvflags", key, FLV_FLAG_##flag, text)

static const AVOption options[] = {
    { .name   = "eflv_version",
      .help   = "this FFmpeg has eflv " EFLV_VERSION,
      .offset = offsetof(FLVMuxer, version),
      .type   = AV_OPT_TYPE_STRING,
      .flags  = AV_OPT_FLAG_ENCODING_PARAM | AV_OPT_FLAG_READONLY },
    OPTION("flvflags", flags, FLAGS, "FLV muxer flags", .min = INT_MIN, .max = INT_MAX,
           .unit = "flvflags"),
    FLAG("aac_seq_header_detect", AAC_SEQ_HEADER_DETECT,
         "make the AAC sequence header from the stream's parameters"),
    FLAG("no_sequence_end", NO_SEQUENCE_END, "write no SequenceEnd"),
    FLAG("no_metadata", NO_METADATA, "write no onMetaData"),
    FLAG("no_duration_filesize", NO_DURATION_FILESIZE,
         "leave duration and filesize out of onMetaData"),
    FLAG("add_keyframe_index", ADD_KEYFRAME_INDEX, "add a keyframe index to onMetaData"),
    FLAG("force_fourcc", FORCE_FOURCC, "write FourCC tags also where a legacy form exists"),
    FLAG("batch_tracks", BATCH_TRACKS, "put the packets of one time into one tag"),
    FLAG("use_stream_ids", USE_STREAM_IDS, "take track ids from the stream ids"),
    FLAG("nano_timestamps", NANO_TIMESTAMPS, "write TimestampOffsetNano"),
    FLAG("legacy_hevc", LEGACY_HEVC, "write HEVC as codec id 12"),
    OPTION("flv_color_info", color_info, INT, "when to write colorInfo", .max = FLV_WHEN_NEVER,
           .unit = "when"),
    OPTION("flv_channel_config", channel_config, INT, "when to write MultichannelConfig",
           .max = FLV_WHEN_NEVER, .unit = "when"),
    VALUE("when", "auto", FLV_WHEN_AUTO, "on FourCC tracks, unless players assume as much"),
    VALUE("when", "always", FLV_WHEN_ALWAYS, "for every codec that has a FourCC"),
    VALUE("when", "never", FLV_WHEN_NEVER, "not at all"),
    OPTION("flv_flac_header", flac_header, INT, "the form of FLAC's sequence header",
           .default_val.i64 = FLV_FLAC_SPEC, .min = FLV_FLAC_BARE, .max = FLV_FLAC_SPEC,
           .unit = "flac"),
    VALUE("flac", "spec", FLV_FLAC_SPEC, "marker, block header and STREAMINFO"),
    VALUE("flac", "short", FLV_FLAC_SHORT, "block header and STREAMINFO"),
    VALUE("flac", "bare", FLV_FLAC_BARE, "STREAMINFO alone"),
    OPTION("flv_reserve_index", reserve_index, INT,
           "bytes to reserve for a keyframe index, 18 per keyframe", .max = FLV_MAX_INDEX_SIZE),
    { 0 },
};

static const AVClass flv_muxer_class = {
    .class_name = "flv muxer",
    .item_name  = av_default_item_name,
    .option     = options,
    .version    = LIBAVUTIL_VERSION_INT,
};

/* A stream may be tagged with its codec's legacy id, which is the usual one, or its FourCC. */
#define LEGACY_TAG(name, kind, legacy_id, fourcc, ops, parsing, flags)                            \
    { AV_CODEC_ID_##name, (legacy_id) >= 0 && !((flags)&FLV_CODEC_VENDOR) ? (unsigned)(legacy_id) \
                                                                          : AV_BSWAP32C(fourcc) },
#define FOURCC_TAG(name, kind, legacy_id, fourcc, ops, parsing, flags) \
    { AV_CODEC_ID_##name, (fourcc) ? AV_BSWAP32C(fourcc) : (unsigned)(legacy_id) },
/* Stock FFmpeg spells a FourCC backwards, as 1cvh. */
#define REVERSED_TAG(name, kind, legacy_id, fourcc, ops, parsing, flags) \
    { AV_CODEC_ID_##name, (fourcc) ? (fourcc) : (unsigned)(legacy_id) },

static const AVCodecTag codec_tags[] = { FLV_CODECS(LEGACY_TAG) FLV_CODECS(FOURCC_TAG)
                                             FLV_CODECS(REVERSED_TAG){ AV_CODEC_ID_NONE, 0 } };

static int flv_query_codec(enum AVCodecID id, av_unused int std_compliance)
{
    const FLVCodec *codec = ff_flv_codec_by_id(id);

    return flv_is_text_codec(id) ||
           (codec && (codec->fourcc || !(codec->flags & FLV_CODEC_VENDOR)));
}

const FLV_MUXER_TYPE ff_flv_muxer = {
    FLV_MUXER_PUBLIC(AVFMT_GLOBALHEADER | AVFMT_VARIABLE_FPS | AVFMT_TS_NONSTRICT, .name = "flv",
                     .long_name = NULL_IF_CONFIG_SMALL("FLV (Flash Video)"),
                     .mime_type = "video/x-flv", .extensions = "flv",
                     .audio_codec = CONFIG_LIBMP3LAME ? AV_CODEC_ID_MP3 : AV_CODEC_ID_ADPCM_SWF,
                     .video_codec = AV_CODEC_ID_FLV1,
                     .codec_tag   = (const AVCodecTag *const[]){ codec_tags, NULL },
                     .priv_class  = &flv_muxer_class),
    .priv_data_size  = sizeof(FLVMuxer),
    .init            = flv_init,
    .write_header    = flv_write_header,
    .write_packet    = flv_write_packet,
    .write_trailer   = flv_write_trailer,
    .deinit          = flv_deinit,
    .check_bitstream = flv_check_bitstream,
    .query_codec     = flv_query_codec,
};
