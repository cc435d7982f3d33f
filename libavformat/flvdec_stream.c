/*
 * FLV demuxer: AVStreams, and telling them of their tracks' set-up
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/avcodec.h"
#include "libavutil/avassert.h"
#include "libavutil/mem.h"
#include "libavutil/pixdesc.h"
#include "flv_record.h"
#include "flv_side_data.h"
#include "flvdec.h"

AVStream *ff_flv_stream_new(FLVDemuxer *d, enum AVMediaType type, int *ret)
{
    AVFormatContext *s = d->s;
    AVStream *st;

    *ret = 0;
    if (s->nb_streams >= (unsigned)s->max_streams) {
        ff_flv_report(&d->cursor.log, FLV_PROBLEM_STREAM_LIMIT, d->cursor.tag.pos,
                      "more than %d streams; the rest are skipped unless max_streams is raised",
                      s->max_streams);
        return NULL;
    }
    if (!(st = avformat_new_stream(s, NULL))) {
        *ret = AVERROR(ENOMEM);
        return NULL;
    }
    st->codecpar->codec_type = type;
    avpriv_set_pts_info(st, 64, 1, d->nano_timestamps ? 1000 * FLV_NANOS_PER_MS : 1000);
    return st;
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

int ff_flv_stream_apply_info(FLVDemuxer *d, FLVStream *stream)
{
    const FLVTrackInfo *info = &d->info[stream->told.kind][stream->told.id];
    AVStream *st             = stream->st;
    AVCodecParameters *par   = st->codecpar;
    int ret;

    if (!describes(info, stream->told.codec))
        return 0;
    if (!par->bit_rate)
        par->bit_rate = (int64_t)(info->kbit_rate * 1024);
    if (!st->avg_frame_rate.num && info->frame_rate > 0)
        st->avg_frame_rate = av_d2q(info->frame_rate, 1000);
    if (!stream->started && (d->trust_metadata || (info->listed && stream->told.id))) {
        par->width  = info->width;
        par->height = info->height;
        if (info->sample_rate && (d->trust_metadata || !par->sample_rate))
            par->sample_rate = info->sample_rate;
        if (info->channels && !par->ch_layout.nb_channels)
            par->ch_layout.nb_channels = info->channels;
    }
    if (info->language && (ret = av_dict_set(&st->metadata, "language", info->language, 0)) < 0)
        return ret;
    return info->title ? av_dict_set(&st->metadata, "title", info->title, 0) : 0;
}

static int has_extradata(const FLVTrack *track)
{
    return track->record && track->codec->record != FLV_RECORD_VPX;
}

static int publish_record(FLVStream *stream, const FLVTrack *track)
{
    AVCodecParameters *par = stream->st->codecpar;
    int ret;

    flv_lavf_update_codec_context(stream->st);
    if (has_extradata(track)) {
        if ((ret = ff_alloc_extradata(par, (int)track->record->size)) < 0)
            return ret;
        memcpy(par->extradata, track->record->data, track->record->size);
    }
    if (track->record)
        ff_flv_record_describe(par, track->codec, track->record);
    return 0;
}

/* A layout that contradicts the codec's own channel count is left out. */
static int publish_channels(FLVStream *stream, const FLVChannels *channels, int is_change)
{
    AVChannelLayout *layout = &stream->st->codecpar->ch_layout;

    if (!channels->count || (!is_change && stream->told.record && layout->nb_channels &&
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

/* Before a stream's first frame, its whole set-up goes into the codec parameters. */
static int publish(FLVDemuxer *d, FLVStream *stream, const FLVTrack *track)
{
    AVCodecParameters *par = stream->st->codecpar;
    int ret;

    av_assert0(track->codec);
    if (stream->told.codec != track->codec) {
        av_freep(&par->extradata);
        av_channel_layout_uninit(&par->ch_layout);
        par->extradata_size = par->sample_rate = 0;
        par->codec_id                          = track->codec->id;
        flv_lavf_set_parsing(stream->st, track->codec->parsing);
    }
    if ((ret = ff_flv_track_copy(&stream->told, track)) < 0)
        return ret;
    if (track->kind == FLV_AUDIO && track->sound_byte >= 0) {
        int channels;

        ff_flv_read_sound_byte(track->sound_byte, &par->sample_rate, &channels);
        av_channel_layout_uninit(&par->ch_layout);
        av_channel_layout_default(&par->ch_layout, channels);
        par->bits_per_coded_sample = track->sound_byte & 2 ? 16 : 8;
    }
    if ((ret = publish_record(stream, track)) < 0 ||
        (ret = publish_channels(stream, &track->channels, 0)) < 0 ||
        (ret = publish_color(stream, &track->color)) < 0)
        return ret;
    return ff_flv_stream_apply_info(d, stream);
}

static void mark_default_tracks(FLVDemuxer *d)
{
    for (unsigned i = 0; i < d->s->nb_streams; i++) {
        AVStream *st = d->s->streams[i];

        if (st->priv_data && !st->id)
            st->disposition |= AV_DISPOSITION_DEFAULT;
    }
}

static int publish_index(FLVDemuxer *d, AVStream *st)
{
    for (const FLVPoint *entry = d->map.index; entry && entry < d->map.index + d->map.nb_index;
         entry++)
        if (av_add_index_entry(st, entry->pos,
                               av_rescale_q(entry->time, (AVRational){ 1, 1000 }, st->time_base), 0,
                               0, AVINDEX_KEYFRAME) < 0)
            return AVERROR(ENOMEM);
    return 0;
}

static FLVStream *add_stream(FLVDemuxer *d, const FLVTrack *track, int *ret)
{
    FLVStream *stream = av_mallocz(sizeof(*stream));
    int multitrack    = 0;

    *ret = AVERROR(ENOMEM);
    if (!stream ||
        !(stream->st = ff_flv_stream_new(
              d, track->kind == FLV_AUDIO ? AVMEDIA_TYPE_AUDIO : AVMEDIA_TYPE_VIDEO, ret))) {
        av_free(stream);
        return NULL;
    }
    stream->st->priv_data   = stream;
    stream->st->id          = track->id;
    stream->told            = (FLVTrack){ .kind = track->kind, .id = track->id };
    stream->next_index_time = INT64_MIN;
    for (unsigned i = 0; i < d->s->nb_streams; i++)
        multitrack |= d->s->streams[i]->id;
    if (multitrack)
        mark_default_tracks(d);
    ff_flv_open_arrival(d, track->kind, track->id);
    if (track->kind == FLV_VIDEO && !track->id && !d->streams[FLV_VIDEO][0])
        *ret = publish_index(d, stream->st);
    return stream;
}

/* A codec that comes back gets its old stream; a stream with no frame yet can change codec. */
static FLVStream *find_stream(FLVDemuxer *d, const FLVTrack *track)
{
    FLVStream *unused = NULL;

    for (unsigned i = 0; i < d->s->nb_streams; i++) {
        FLVStream *stream = d->s->streams[i]->priv_data;

        if (!stream || stream->told.kind != track->kind || stream->told.id != track->id)
            continue;
        if (stream->told.codec == track->codec)
            return stream;
        if (!stream->started)
            unused = stream;
    }
    return unused;
}

FLVStream *ff_flv_stream_get(FLVDemuxer *d, int *ret)
{
    const FLVTrack *track = d->cursor.track;
    FLVStream *stream     = d->streams[track->kind][track->id];

    *ret = 0;
    if (!stream || stream->told.codec != track->codec) {
        if (!(stream = find_stream(d, track)) && !(stream = add_stream(d, track, ret)))
            return NULL;
        d->streams[track->kind][track->id] = stream;
    }
    if (*ret >= 0 && !stream->started &&
        (stream->told.revision != track->revision || !stream->told.codec))
        *ret = publish(d, stream, track);
    return *ret < 0 ? NULL : stream;
}

static int attach_record(const FLVDemuxer *d, FLVStream *stream, const FLVTrack *track,
                         AVPacket *pkt)
{
    const FLVTrack *told = &stream->told;
    int changed, ret;
    uint8_t *data;

    if (!has_extradata(track))
        return 0;
    changed = !ff_flv_record_equals(told->record, track->record->data, track->record->size);
    if (!changed && !(stream->resend && stream->varied_record))
        return 0;
    /* A header that comes late is still the stream's first. */
    if (!stream->varied_record && (!told->record || (told->made_up && !track->made_up)) &&
        ((ret = publish_record(stream, track)) < 0 || flv_lavf_is_probing(d->s)))
        return ret;
    stream->varied_record = 1;
    if (!(data = av_packet_new_side_data(pkt, AV_PKT_DATA_NEW_EXTRADATA, track->record->size)))
        return AVERROR(ENOMEM);
    memcpy(data, track->record->data, track->record->size);
    ff_flv_renew_parser(stream->st, track, pkt);
    return 0;
}

static int attach_sound(FLVStream *stream, const FLVTrack *track, AVPacket *pkt)
{
    int sample_rate, channels, told_rate, told_channels;

    if (!(track->codec->flags & FLV_CODEC_SOUND))
        return 0;
    ff_flv_read_sound_byte(track->sound_byte, &sample_rate, &channels);
    ff_flv_read_sound_byte(stream->told.sound_byte, &told_rate, &told_channels);
    if (sample_rate == told_rate && channels == told_channels &&
        !(stream->resend && stream->varied_sound))
        return 0;
    stream->varied_sound = 1;
    return ff_add_param_change(pkt, channels, 0, sample_rate, 0, 0);
}

static int attach_channels(FLVDemuxer *d, FLVStream *stream, const FLVTrack *track, AVPacket *pkt)
{
    if (!track->channels.count ||
        (!memcmp(&track->channels, &stream->told.channels, sizeof(track->channels)) &&
         !(stream->resend && stream->varied_channels)))
        return 0;
    stream->varied_channels = stream->channels_pending = d->channels_pending = 1;
    return ff_flv_channels_to_packet(pkt, &track->channels);
}

static int attach_color(FLVStream *stream, const FLVTrack *track, AVPacket *pkt)
{
    unsigned changed = ff_flv_color_diff(&stream->told.color, &track->color);
    int ret;

    if (!changed && !(stream->resend && stream->varied_color))
        return 0;
    if (!stream->color.present && (ret = publish_color(stream, &track->color)) < 0)
        return ret;
    stream->varied_color |= changed;
    return ff_flv_color_to_packet(pkt, &track->color, stream->varied_color | track->color.present);
}

int ff_flv_stream_attach_changes(FLVDemuxer *d, FLVStream *stream, AVPacket *pkt)
{
    const FLVTrack *track = d->cursor.track;
    int ret;

    if ((ret = attach_record(d, stream, track, pkt)) < 0 ||
        (ret = attach_sound(stream, track, pkt)) < 0 ||
        (ret = attach_channels(d, stream, track, pkt)) < 0 ||
        (ret = attach_color(stream, track, pkt)) < 0 ||
        (ret = ff_flv_track_copy(&stream->told, track)) < 0)
        return ret;
    stream->resend = 0;
    return stream->channels_pending ? ff_flv_streams_settle(d) : 0;
}

/* The host copies its probing decoder's idea of a stream over the codec parameters. */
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

int ff_flv_streams_settle(FLVDemuxer *d)
{
    /* Meanwhile a later layout must not pass for the first. */
    int reading_ahead = flv_lavf_is_probing(d->s);
    int ret           = 0;

    d->channels_pending &= reading_ahead;
    for (unsigned i = 0; i < d->s->nb_streams && ret >= 0; i++) {
        FLVStream *stream = d->s->streams[i]->priv_data;

        if (!stream)
            continue;
        if (stream->channels_pending && !reading_ahead) {
            stream->channels_pending = 0;
            if ((ret = publish_channels(stream, &stream->told.channels, 1)) >= 0)
                ret = av_channel_layout_copy(&flv_lavf_codec_context(stream->st)->ch_layout,
                                             &stream->st->codecpar->ch_layout);
        } else if (reading_ahead) {
            ret = correct_probe(stream);
        }
    }
    return ret;
}

void ff_flv_streams_free(FLVDemuxer *d)
{
    for (unsigned i = 0; i < d->s->nb_streams; i++) {
        FLVStream *stream = d->s->streams[i]->priv_data;

        if (stream)
            ff_flv_track_free(&stream->told);
    }
}
