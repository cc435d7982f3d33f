/*
 * FLV demuxer: AVStreams, and telling them of their tracks' configuration
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Until a stream's first frame, its track's configuration goes into the codec parameters.
 * From then on changes travel as side data of packets. Nothing here reads input.
 */

#include "libavutil/avassert.h"
#include "libavutil/mem.h"
#include "libavutil/pixdesc.h"
#include "libavcodec/avcodec.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/core/rate.h"
#include "libavformat/flv/demux/stream.h"
#include "libavformat/flv/lavf.h"
#include "libavformat/flv/syntax/side_data.h"

static int new_stream(FLVStreams *set, enum AVMediaType type, int64_t pos, AVStream **out)
{
    AVFormatContext *s = set->s;

    *out = NULL;
    if (s->nb_streams >= (unsigned)s->max_streams) {
        ff_flv_report(set->log, FLV_PROBLEM_STREAM_LIMIT, pos,
                      "more than %d streams; the rest are skipped unless max_streams is raised",
                      s->max_streams);
        return 0;
    }
    if (!(*out = avformat_new_stream(s, NULL)))
        return AVERROR(ENOMEM);
    (*out)->codecpar->codec_type = type;
    /* If probing meets no packet, FFmpeg would report an encoder's default as the bit rate. */
    flv_lavf_codec_context(*out)->bit_rate = 0;
    avpriv_set_pts_info(*out, 64, 1, set->nano_timestamps ? 1000 * FLV_NANOS_PER_MS : 1000);
    return 0;
}

int ff_flv_streams_add_script(FLVStreams *set, enum FLVGroup group, int id, int64_t pos)
{
    AVStream **st = &set->scripts[group][id];
    int is_text   = group == FLV_GROUP_TEXT;
    int ret;

    if (*st)
        return 0;
    ret = new_stream(set, is_text ? AVMEDIA_TYPE_SUBTITLE : AVMEDIA_TYPE_DATA, pos, st);
    if (!*st)
        return ret;
    (*st)->id                 = id;
    (*st)->codecpar->codec_id = is_text ? AV_CODEC_ID_TEXT : AV_CODEC_ID_NONE;
    return ff_flv_properties_label_stream(flv_properties_of(set->metadata, group, id), *st);
}

void ff_flv_stream_set_rates(FLVStream *stream, AVRational average, AVRational base)
{
    AVStream *st = stream->st;

    if (stream->repair.frame_rate.num)
        st->avg_frame_rate = stream->repair.frame_rate;
    else if (average.num && !st->avg_frame_rate.num)
        st->avg_frame_rate = average;
    if (base.num)
        st->r_frame_rate = base;
    stream->repair.frame_rate = FLV_NO_RATE;
}

/* Some writers number their map wrongly; an entry for another codec is another track's. */
static int describes(const FLVTrackInfo *info, const FLVCodec *codec)
{
    uint32_t id           = info->codec_id;
    const FLVCodec *named = ff_flv_codec_by_fourcc(codec->kind, id);

    if (!named)
        named = ff_flv_codec_by_fourcc(codec->kind, av_bswap32(id));
    return !info->listed || !named || named == codec;
}

static int apply_properties(const FLVStreams *set, FLVStream *stream)
{
    const FLVStatedTrack *stated =
        set->metadata->stated[stream->published.kind][stream->published.id];

    if (!stated)
        return 0;
    if (!stream->started) {
        ff_flv_properties_describe_stream(&stated->properties, stream->st);
        stream->padding = (int)FFMAX(flv_get_property(&stated->properties, FLV_PADDING), 0);
        stream->padded_frame_ms =
            (int64_t)flv_get_property(&stated->properties, FLV_PADDED_FRAME_MS);
    }
    /* Labels may be long, and this is called for every small script. */
    if (stream->labels_revision == stated->revision)
        return 0;
    stream->labels_revision = stated->revision;
    return ff_flv_properties_label_stream(&stated->properties, stream->st);
}

static int apply_info(FLVStreams *set, FLVStream *stream)
{
    const FLVTrackInfo *info = &set->metadata->info[stream->published.kind][stream->published.id];
    AVStream *st             = stream->st;
    AVCodecParameters *par   = st->codecpar;

    if (!describes(info, stream->published.codec))
        return 0;
    if (!par->bit_rate)
        par->bit_rate = (int64_t)(info->kbit_rate * 1024);
    if (info->frame_rate > 0)
        ff_flv_stream_set_rates(stream, ff_flv_stated_frame_rate(info->frame_rate), FLV_NO_RATE);
    if (!stream->started && (set->trust_metadata || (info->listed && stream->published.id))) {
        par->width  = info->width;
        par->height = info->height;
        if (info->sample_rate && (set->trust_metadata || !par->sample_rate))
            par->sample_rate = info->sample_rate;
        if (info->channels && !par->ch_layout.nb_channels)
            par->ch_layout.nb_channels = info->channels;
    }
    return apply_properties(set, stream);
}

int ff_flv_stream_set_extradata(FLVStream *stream, const FLVTrack *track)
{
    flv_lavf_update_codec_context(stream->st);
    return ff_flv_track_describe_extradata(track, stream->st->codecpar);
}

int ff_flv_stream_set_channels(FLVStream *stream, const FLVChannels *channels, int is_change)
{
    AVChannelLayout *layout = &stream->st->codecpar->ch_layout;

    if (!channels->count || (!is_change && stream->published.extradata && layout->nb_channels &&
                             layout->nb_channels != channels->count))
        return 0;
    stream->channels = *channels;
    return ff_flv_channels_to_layout(layout, channels);
}

int ff_flv_stream_set_color(FLVStream *stream, const FLVColor *color)
{
    stream->color = *color;
    return ff_flv_color_to_stream(stream->st, color);
}

/* Before a stream's first frame, its whole configuration goes into the codec parameters. */
static int publish(FLVStreams *set, FLVStream *stream, const FLVTrack *track)
{
    AVCodecParameters *par = stream->st->codecpar;
    int ret;

    av_assert0(track->codec);
    if (stream->published.codec != track->codec) {
        av_freep(&par->extradata);
        av_channel_layout_uninit(&par->ch_layout);
        par->extradata_size = par->sample_rate = 0;
        par->codec_id                          = track->codec->id;
        flv_lavf_set_parsing(stream->st, ff_flv_parsing_of(track->codec, set->repairs));
    }
    if ((ret = ff_flv_track_copy(&stream->published, track)) < 0)
        return ret;
    ff_flv_track_describe_sound(track, par);
    if ((ret = ff_flv_stream_set_extradata(stream, track)) < 0 ||
        (ret = ff_flv_stream_set_channels(stream, &track->channels, 0)) < 0)
        return ret;
    return apply_info(set, stream);
}

static void mark_default_tracks(FLVStreams *set)
{
    for (unsigned i = 0; i < set->s->nb_streams; i++) {
        AVStream *st = set->s->streams[i];

        if (st->priv_data && !st->id)
            st->disposition |= AV_DISPOSITION_DEFAULT;
    }
}

static int publish_index(FLVStreams *set, AVStream *st)
{
    const FLVDeclared *declared = &set->metadata->declared;

    for (int i = 0; i < declared->nb_index; i++) {
        int64_t time =
            av_rescale_q(declared->index[i].time, (AVRational){ 1, 1000 }, st->time_base);

        if (av_add_index_entry(st, declared->index[i].pos, time, 0, 0, AVINDEX_KEYFRAME) < 0)
            return AVERROR(ENOMEM);
    }
    return 0;
}

static int add_stream(FLVStreams *set, const FLVTrack *track, int64_t pos, FLVStream **out)
{
    enum AVMediaType type = track->kind == FLV_AUDIO ? AVMEDIA_TYPE_AUDIO : AVMEDIA_TYPE_VIDEO;
    FLVStream *stream     = av_mallocz(sizeof(*stream));
    int multitrack        = 0;
    int ret;

    if (!stream)
        return AVERROR(ENOMEM);
    ret = new_stream(set, type, pos, &stream->st);
    if (!stream->st) {
        av_free(stream);
        return ret;
    }
    stream->st->priv_data   = stream;
    stream->st->id          = track->id;
    stream->published       = (FLVTrack){ .kind = track->kind, .id = track->id };
    stream->next_index_time = INT64_MIN;
    stream->repair          = (FLVRepairStream){ .s = set->s, .st = stream->st };
    for (unsigned i = 0; i < set->s->nb_streams; i++)
        multitrack |= set->s->streams[i]->priv_data && set->s->streams[i]->id;
    if (multitrack)
        mark_default_tracks(set);
    set->kinds |= FLV_HEADER_FLAG(track->kind);
    *out = stream;
    if (track->kind == FLV_VIDEO && !track->id && !set->by_track[FLV_VIDEO][0])
        return publish_index(set, stream->st);
    return 0;
}

/* A codec that comes back gets its old stream; a stream with no frame yet can change codec. */
static FLVStream *find_stream(FLVStreams *set, const FLVTrack *track)
{
    FLVStream *unused = NULL;

    for (unsigned i = 0; i < set->s->nb_streams; i++) {
        FLVStream *stream = set->s->streams[i]->priv_data;

        if (!stream || stream->published.kind != track->kind || stream->published.id != track->id)
            continue;
        if (stream->published.codec == track->codec)
            return stream;
        if (!stream->started)
            unused = stream;
    }
    return unused;
}

int ff_flv_streams_get(FLVStreams *set, const FLVTrack *track, int64_t pos, FLVStream **out)
{
    FLVStream *stream = set->by_track[track->kind][track->id];
    int ret;

    *out = NULL;
    if (!stream || stream->published.codec != track->codec) {
        stream = find_stream(set, track);
        if (!stream && (ret = add_stream(set, track, pos, &stream)) < 0)
            return ret;
        if (!stream)
            return 0;
        set->by_track[track->kind][track->id] = stream;
    }
    *out = stream;
    if (stream->started)
        return 0;
    if (stream->published.codec == track->codec && stream->published.revision == track->revision &&
        !stream->resend)
        return 0;
    return publish(set, stream, track);
}

int ff_flv_streams_leave_out(const FLVStreams *set, const FLVTrack *track, int64_t pos)
{
    if (!track->synthesized || !track->id || !(track->codec->flags & FLV_CODEC_NAL) ||
        set->input->kind.seekable)
        return 0;
    ff_flv_report(set->log, FLV_PROBLEM_NO_SEQUENCE_HEADER, pos,
                  "video track %d has no sequence header; it is skipped until one comes",
                  track->id);
    return 1;
}

/*
 * Where streams have coded_side_data, decoders prefer its HDR levels to a packet's. Levels that are
 * known to change are therefore left to the packets.
 */
static unsigned levels_known_to_change(const FLVStreams *set, const FLVTrack *track)
{
    const FLVTrack *later = flv_current_track(set->head, track->kind, track->id);
    unsigned changed;

    if (!later || later->codec != track->codec || !FLV_HAVE_CODED_SIDE_DATA)
        return 0;
    changed = ff_flv_color_diff(&track->color, &later->color) & track->color.present;
    return (changed & FLV_COLOR_LIGHT ? FLV_COLOR_LIGHT : 0) |
           (changed & FLV_COLOR_DISPLAY ? FLV_COLOR_DISPLAY : 0);
}

static void report_new_codec(const FLVStreams *set, const FLVStream *stream, int64_t pos)
{
    const FLVTrack *track = &stream->published;

    for (unsigned i = 0; i < set->s->nb_streams; i++) {
        const FLVStream *old = set->s->streams[i]->priv_data;

        if (old && old->started &&
            flv_is_track(&old->published, (FLVTrackId){ track->kind, track->id }))
            ff_flv_report(
                set->log, FLV_PROBLEM_NEW_CODEC, pos,
                "%s track %d changes from %s to %s, which is stream %d; an output that lacks "
                "that stream loses it: begin a new one here, and in a file choose it with -map",
                flv_kind_name(track->kind), track->id, avcodec_get_name(old->published.codec->id),
                avcodec_get_name(track->codec->id), stream->st->index);
    }
}

int ff_flv_stream_start(const FLVStreams *set, FLVStream *stream, int64_t pos)
{
    FLVColor color = stream->published.color;
    int ret;

    report_new_codec(set, stream, pos);
    if (set->input->kind.has_cheap_jumps && set->head->pos)
        stream->repair.head = set->head;
    stream->varied_color = levels_known_to_change(set, &stream->published);
    color.present &= ~stream->varied_color;
    /* Not sooner, since a colour that is replaced cannot be taken off a stream again. */
    ret             = ff_flv_stream_set_color(stream, &color);
    stream->color   = stream->published.color;
    stream->started = ret >= 0;
    return ret;
}

int ff_flv_streams_apply_info(FLVStreams *set, int opening)
{
    for (unsigned i = 0; i < set->s->nb_streams; i++) {
        FLVStream *stream = set->s->streams[i]->priv_data;
        int ret;

        if (!stream || !stream->published.codec || (stream->started && !opening))
            continue;
        if ((ret = apply_info(set, stream)) < 0)
            return ret;
    }
    return 0;
}

int ff_flv_streams_await_rate(const FLVStreams *set)
{
    for (unsigned i = 0; i < set->s->nb_streams; i++) {
        const FLVStream *stream = set->s->streams[i]->priv_data;

        if (stream && stream->repair.rate_in_doubt)
            return 1;
    }
    return 0;
}

void ff_flv_streams_resend(FLVStreams *set)
{
    for (unsigned i = 0; i < set->s->nb_streams; i++) {
        FLVStream *stream = set->s->streams[i]->priv_data;

        if (!stream)
            continue;
        stream->resend = 1;

        if (stream->repair.held)
            av_packet_unref(stream->repair.held);
    }
}

void ff_flv_streams_free(FLVStreams *set)
{
    for (unsigned i = 0; i < set->s->nb_streams; i++) {
        FLVStream *stream = set->s->streams[i]->priv_data;

        if (!stream)
            continue;
        ff_flv_track_free(&stream->published);
        av_packet_free(&stream->repair.held);
    }
}
