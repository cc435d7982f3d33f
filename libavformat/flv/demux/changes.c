/*
 * FLV demuxer: changes of configuration, as side data of packets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/avcodec.h"
#include "libavformat/flv/demux/stream.h"
#include "libavformat/flv/lavf.h"
#include "libavformat/flv/syntax/side_data.h"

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

static void report_new_sound(const FLVStreams *set, const FLVTrack *track, FLVSound old,
                             FLVSound new, int64_t pos)
{
    if (old.sample_rate != new.sample_rate || old.channels != new.channels)
        ff_flv_report(
            set->log, FLV_PROBLEM_NEW_SOUND, pos,
            "audio track %d changes from %d Hz with %d channels to %d Hz with %d; few containers "
            "can follow that, so copy to FLV, or encode the audio again (-c:a aac)",
            track->id, old.sample_rate, old.channels, new.sample_rate, new.channels);
}

/* One frame may be damaged, so a change takes two that agree. */
void ff_flv_streams_watch_sound(const FLVStreams *set, FLVStream *stream, const FLVFrame *f)
{
    FLVSound sound = f->track->codec->ops->frame_sound(f->message.data, f->message.size);

    if (sound.sample_rate && !memcmp(&sound, &stream->latest_sound, sizeof(sound))) {
        if (stream->framed_sound.sample_rate)
            report_new_sound(set, f->track, stream->framed_sound, sound, f->pos);
        stream->framed_sound = sound;
    }
    stream->latest_sound = sound;
}

static FLVSound sound_of_extradata(const FLVTrack *track)
{
    AVCodecParameters par = { 0 };

    ff_flv_extradata_describe(&par, track->codec, track->extradata);
    return (FLVSound){ par.sample_rate, par.ch_layout.nb_channels };
}

/* A header that comes late is still the stream's first, as is the one in its first keyframe. */
static int is_first_true_header(const FLVTrack *published, const FLVTrack *track)
{
    if (!published->extradata || (published->synthesized && !track->synthesized))
        return 1;
    return flv_awaits_keyframe(published) && published->header_pos == track->header_pos;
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
        return track->source && flv_lavf_is_probing(set->s)
                   ? ff_flv_stream_set_extradata(stream, track)
                   : 0;
    if (!stream->varied_extradata && is_first_true_header(published, track) &&
        ((ret = ff_flv_stream_set_extradata(stream, track)) < 0 || flv_lavf_is_probing(set->s)))
        return ret;
    if (track->kind == FLV_AUDIO && published->source && track->source)
        report_new_sound(set, track, sound_of_extradata(published), sound_of_extradata(track),
                         pkt->pos);
    stream->varied_extradata = 1;
    if (!(data = av_packet_new_side_data(pkt, AV_PKT_DATA_NEW_EXTRADATA, track->extradata->size)))
        return AVERROR(ENOMEM);
    memcpy(data, track->extradata->data, track->extradata->size);

    return 0;
}

static int attach_sound(const FLVStreams *set, FLVStream *stream, const FLVTrack *track,
                        AVPacket *pkt)
{
    int sample_rate, channels, published_rate, published_channels;

    if (!(track->codec->flags & FLV_CODEC_SOUND) || track->sound_byte < 0 ||
        stream->published.sound_byte < 0)
        return 0;
    ff_flv_read_sound_byte(track->sound_byte, &sample_rate, &channels);
    ff_flv_read_sound_byte(stream->published.sound_byte, &published_rate, &published_channels);
    if (sample_rate == published_rate && channels == published_channels &&
        !(stream->resend && stream->varied_sound))
        return 0;
    report_new_sound(set, track, (FLVSound){ published_rate, published_channels },
                     (FLVSound){ sample_rate, channels }, pkt->pos);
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
    if (!stream->color.present && ((ret = ff_flv_stream_set_color(stream, &track->color)) < 0 ||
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
        (ret = attach_sound(set, stream, track, pkt)) < 0 ||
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
    if (avctx->color_range == AVCOL_RANGE_UNSPECIFIED)
        avctx->color_range = stream->st->codecpar->color_range;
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
            if ((ret = ff_flv_stream_set_channels(stream, &stream->published.channels, 1)) >= 0)
                ret = av_channel_layout_copy(&flv_lavf_codec_context(stream->st)->ch_layout,
                                             &stream->st->codecpar->ch_layout);
        } else if (probing) {
            ret = correct_probe(stream);
        }
    }
    return ret;
}
