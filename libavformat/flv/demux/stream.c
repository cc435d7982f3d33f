/*
 * FLV demuxer: AVStreams, and telling them of their tracks' configuration
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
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
    avpriv_set_pts_info(*out, 64, 1, set->nano_timestamps ? 1000 * FLV_NANOS_PER_MS : 1000);
    return 0;
}

int ff_flv_streams_get_script(FLVStreams *set, enum FLVScriptStream which, int64_t pos,
                              AVStream **out)
{
    AVStream **st = &set->by_script[which];
    int is_text   = which == FLV_TEXT_STREAM;
    int ret       = 0;

    if (!*st) {
        ret = new_stream(set, is_text ? AVMEDIA_TYPE_SUBTITLE : AVMEDIA_TYPE_DATA, pos, st);
        if (*st && is_text)
            (*st)->codecpar->codec_id = AV_CODEC_ID_TEXT;
    }
    *out = *st;
    return ret;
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

static int apply_info(FLVStreams *set, FLVStream *stream)
{
    const FLVTrackInfo *info = &set->metadata->info[stream->published.kind][stream->published.id];
    AVStream *st             = stream->st;
    AVCodecParameters *par   = st->codecpar;
    int ret;

    if (!describes(info, stream->published.codec))
        return 0;
    if (!par->bit_rate)
        par->bit_rate = (int64_t)(info->kbit_rate * 1024);
    if (info->frame_rate > 0)
        ff_flv_stream_set_rates(stream, av_d2q(info->frame_rate, 1000), FLV_NO_RATE);
    if (!stream->started && (set->trust_metadata || (info->listed && stream->published.id))) {
        par->width  = info->width;
        par->height = info->height;
        if (info->sample_rate && (set->trust_metadata || !par->sample_rate))
            par->sample_rate = info->sample_rate;
        if (info->channels && !par->ch_layout.nb_channels)
            par->ch_layout.nb_channels = info->channels;
    }
    /* Labels may be long, and this is called for every small script. */
    if (stream->labels_revision == info->labels_revision)
        return 0;
    stream->labels_revision = info->labels_revision;
    if (info->language && (ret = av_dict_set(&st->metadata, "language", info->language, 0)) < 0)
        return ret;
    return info->title ? av_dict_set(&st->metadata, "title", info->title, 0) : 0;
}

static int publish_extradata(FLVStream *stream, const FLVTrack *track)
{
    flv_lavf_update_codec_context(stream->st);
    return ff_flv_track_describe_extradata(track, stream->st->codecpar);
}

/* A layout that contradicts the codec's own channel count is left out. */
static int publish_channels(FLVStream *stream, const FLVChannels *channels, int is_change)
{
    AVChannelLayout *layout = &stream->st->codecpar->ch_layout;

    if (!channels->count || (!is_change && stream->published.extradata && layout->nb_channels &&
                             layout->nb_channels != channels->count))
        return 0;
    stream->channels = *channels;
    return ff_flv_channels_to_layout(layout, channels);
}

static int publish_color(FLVStream *stream, const FLVColor *color)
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
    if ((ret = publish_extradata(stream, track)) < 0 ||
        (ret = publish_channels(stream, &track->channels, 0)) < 0)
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
        multitrack |= set->s->streams[i]->id;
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
        set->s->pb->seekable & AVIO_SEEKABLE_NORMAL)
        return 0;
    ff_flv_report(set->log, FLV_PROBLEM_NO_SEQUENCE_HEADER, pos,
                  "video track %d has no sequence header; it is skipped until one comes",
                  track->id);
    return 1;
}

/* What the decoder found and the tags do not state. */
static int take_decoded(AVCodecParameters *par, const AVCodecParameters *decoded)
{
    par->format              = decoded->format;
    par->profile             = decoded->profile;
    par->level               = decoded->level;
    par->bits_per_raw_sample = decoded->bits_per_raw_sample;
    par->width               = decoded->width;
    par->height              = decoded->height;
    par->sample_aspect_ratio = decoded->sample_aspect_ratio;
    par->field_order         = decoded->field_order;
    par->color_range         = decoded->color_range;
    par->color_primaries     = decoded->color_primaries;
    par->color_trc           = decoded->color_trc;
    par->color_space         = decoded->color_space;
    par->chroma_location     = decoded->chroma_location;
    par->video_delay         = decoded->video_delay;
    par->sample_rate         = decoded->sample_rate;
    par->frame_size          = decoded->frame_size;
    if (!par->bit_rate)
        par->bit_rate = decoded->bit_rate;
    return av_channel_layout_copy(&par->ch_layout, &decoded->ch_layout);
}

int ff_flv_streams_add_late(FLVStreams *set, const FLVLateTrack *late)
{
    FLVStream *stream;
    AVStream *st;
    int ret;

    if (ff_flv_streams_leave_out(set, &late->track, late->pos))
        return 0;
    ret = ff_flv_streams_get(set, &late->track, late->pos, &stream);
    if (ret < 0 || !stream || stream->started)
        return ret;
    stream->is_late = 1;
    st              = stream->st;
    st->start_time  = av_rescale_q(late->start_time, (AVRational){ 1, 1000 }, st->time_base);
    ff_flv_stream_set_rates(stream, late->frame_rate, FLV_NO_RATE);
    ff_flv_stream_set_rates(stream, FLV_NO_RATE,
                            late->base_rate
                                ? ff_flv_base_frame_rate(late->base_rate, st->avg_frame_rate)
                                : st->avg_frame_rate);
    if ((ret = take_decoded(st->codecpar, late->par)) < 0 ||
        (ret = publish_channels(stream, &late->track.channels, 0)) < 0)
        return ret;
    return publish_color(stream, &late->track.color);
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

int ff_flv_stream_start(const FLVStreams *set, FLVStream *stream)
{
    FLVColor color = stream->published.color;
    int ret;

    if (set->input->local && set->head->pos)
        stream->repair.head = set->head;
    stream->varied_color = levels_known_to_change(set, &stream->published);
    color.present &= ~stream->varied_color;
    /* Not sooner, since a colour that is replaced cannot be taken off a stream again. */
    ret             = publish_color(stream, &color);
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

/* Whether a late header only confirms what was assumed, or a seek has gone back to before it. */
static int is_as_assumed(const FLVStream *stream, const FLVTrack *track)
{
    const AVCodecParameters *par = stream->st->codecpar;

    if (stream->published.source && track->source)
        return 0;
    if (track->synthesized && track->codec->id == AV_CODEC_ID_AAC && par->extradata)
        return 1;
    return ff_flv_extradata_is_covered(track->codec, track->extradata, par->extradata,
                                       par->extradata_size);
}

static int attach_extradata(const FLVStreams *set, FLVStream *stream, const FLVTrack *track,
                            AVPacket *pkt)
{
    const FLVTrack *published = &stream->published;
    int changed, ret;
    uint8_t *data;

    if (!flv_has_extradata(track))
        return 0;
    changed = !ff_flv_extradata_equals(published->extradata, track->extradata->data,
                                       track->extradata->size);
    if (!changed && !(stream->resend && stream->varied_extradata))
        return 0;
    if (changed && !stream->varied_extradata && is_as_assumed(stream, track))
        return track->source && flv_lavf_is_probing(set->s) ? publish_extradata(stream, track) : 0;
    /* A header that comes late is still the stream's first. */
    if (!stream->varied_extradata &&
        (!published->extradata || (published->synthesized && !track->synthesized)) &&
        ((ret = publish_extradata(stream, track)) < 0 || flv_lavf_is_probing(set->s)))
        return ret;
    stream->varied_extradata = 1;
    if (!(data = av_packet_new_side_data(pkt, AV_PKT_DATA_NEW_EXTRADATA, track->extradata->size)))
        return AVERROR(ENOMEM);
    memcpy(data, track->extradata->data, track->extradata->size);

    return 0;
}

static int attach_sound(FLVStream *stream, const FLVTrack *track, AVPacket *pkt)
{
    int sample_rate, channels, published_rate, published_channels;

    if (!(track->codec->flags & FLV_CODEC_SOUND))
        return 0;
    ff_flv_read_sound_byte(track->sound_byte, &sample_rate, &channels);
    ff_flv_read_sound_byte(stream->published.sound_byte, &published_rate, &published_channels);
    if (sample_rate == published_rate && channels == published_channels &&
        !(stream->resend && stream->varied_sound))
        return 0;
    stream->varied_sound = 1;
    return ff_add_param_change(pkt, channels, 0, sample_rate, 0, 0);
}

static int attach_channels(FLVStreams *set, FLVStream *stream, const FLVTrack *track, AVPacket *pkt)
{
    if (!track->channels.count ||
        (!memcmp(&track->channels, &stream->published.channels, sizeof(track->channels)) &&
         !(stream->resend && stream->varied_channels)))
        return 0;
    stream->varied_channels = stream->channels_pending = set->channels_pending = 1;
    return ff_flv_channels_to_packet(pkt, &track->channels);
}

static int attach_color(FLVStream *stream, const FLVTrack *track, AVPacket *pkt)
{
    unsigned changed = ff_flv_color_diff(&stream->published.color, &track->color);
    int ret;

    /* A packet's levels hold for its own frame alone. */
    if (!changed && !(stream->resend && stream->varied_color))
        return ff_flv_color_to_packet(pkt, &track->color, stream->varied_color & ~FLV_COLOR_CONFIG);
    if (!stream->color.present && ((ret = publish_color(stream, &track->color)) < 0 ||
                                   (ret = flv_lavf_share_side_data(stream->st)) < 0))
        return ret;
    stream->varied_color |= changed;
    return ff_flv_color_to_packet(pkt, &track->color, stream->varied_color | track->color.present);
}

int ff_flv_streams_attach_changes(FLVStreams *set, FLVStream *stream, const FLVTrack *track,
                                  AVPacket *pkt)
{
    int ret;

    if ((ret = attach_extradata(set, stream, track, pkt)) < 0 ||
        (ret = attach_sound(stream, track, pkt)) < 0 ||
        (ret = attach_channels(set, stream, track, pkt)) < 0 ||
        (ret = attach_color(stream, track, pkt)) < 0 ||
        (ret = ff_flv_track_copy(&stream->published, track)) < 0)
        return ret;
    stream->resend = 0;
    return stream->channels_pending ? ff_flv_streams_restore_parameters(set) : 0;
}

/* FFmpeg copies its probing decoder's idea of a stream over the codec parameters. */
static int correct_probe(const FLVStream *stream)
{
    AVCodecContext *avctx       = flv_lavf_codec_context(stream->st);
    const FLVChannels *channels = &stream->channels;

    if (avctx->color_primaries == AVCOL_PRI_UNSPECIFIED)
        avctx->color_primaries = stream->st->codecpar->color_primaries;
    if (avctx->color_trc == AVCOL_TRC_UNSPECIFIED)
        avctx->color_trc = stream->st->codecpar->color_trc;
    if (avctx->colorspace == AVCOL_SPC_UNSPECIFIED)
        avctx->colorspace = stream->st->codecpar->color_space;
    if (!channels->count || avctx->ch_layout.nb_channels != channels->count ||
        !ff_flv_channels_are_named(channels))
        return 0;
    return ff_flv_channels_to_layout(&avctx->ch_layout, channels);
}

int ff_flv_streams_restore_parameters(FLVStreams *set)
{
    /* Meanwhile a later layout must not pass for the first. */
    int probing = flv_lavf_is_probing(set->s);
    int ret     = 0;

    if (!probing && !set->channels_pending)
        return 0;
    set->channels_pending &= probing;
    for (unsigned i = 0; i < set->s->nb_streams && ret >= 0; i++) {
        FLVStream *stream = set->s->streams[i]->priv_data;

        if (!stream)
            continue;
        if (stream->channels_pending && !probing) {
            stream->channels_pending = 0;
            if ((ret = publish_channels(stream, &stream->published.channels, 1)) >= 0)
                ret = av_channel_layout_copy(&flv_lavf_codec_context(stream->st)->ch_layout,
                                             &stream->st->codecpar->ch_layout);
        } else if (probing) {
            ret = correct_probe(stream);
        }
    }
    return ret;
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
