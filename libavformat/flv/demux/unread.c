/*
 * FLV demuxer: streams that reading has not reached
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Programs choose their streams once, after probing and perhaps a seek. These make and describe the
 * streams of which no packet has been delivered by then.
 */

#include "libavformat/flv/core/rate.h"
#include "libavformat/flv/demux/probing.h"
#include "libavformat/flv/lavf.h"
#include "libavformat/flv/scan/scan.h"

/* Makes the streams of the scripts that were seen before a position, in their order. */
static int add_script_streams(FLVPackets *packets, const FLVScan *scan, int64_t before)
{
    const int64_t *seen_at = ff_flv_scan_result(scan)->script_seen_at;
    int data_is_first      = seen_at[FLV_GROUP_DATA] < seen_at[FLV_GROUP_TEXT];
    int ret                = 0;

    for (int i = 0; i < 2 && ret >= 0; i++) {
        enum FLVGroup which = i != data_is_first ? FLV_GROUP_DATA : FLV_GROUP_TEXT;
        /* Cue points that are held back come after all tracks. */
        int is_held = which == FLV_GROUP_DATA && flv_holds_cue_points(packets);

        if (seen_at[which] && (is_held ? before == INT64_MAX : seen_at[which] < before))
            ret = ff_flv_streams_add_script(packets->streams, which, 0, seen_at[which]);
    }
    return ret;
}

/* Of the tracks that looking ahead has seen, those whose streams have had no frame. */
static int describe_late_tracks(const FLVStreams *streams, FLVScan *scan, FLVLateTracks *late)
{
    FLVTrackId ids[FLV_NB_KINDS * FLV_MAX_TRACKS];
    int count = 0;

    for (enum FLVKind kind = 0; kind < FLV_NB_KINDS; kind++)
        for (int id = 0; id < FLV_MAX_TRACKS; id++) {
            const FLVStream *stream = streams->by_track[kind][id];

            if (ff_flv_scan_result(scan)->seen_at[kind][id] &&
                !(stream && (stream->started || stream->is_late)))
                ids[count++] = (FLVTrackId){ kind, id };
        }
    return count ? ff_flv_scan_describe_late(scan, ids, count, late) : 0;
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

static int add_late_stream(FLVStreams *set, const FLVLateTrack *late)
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
    ff_flv_stream_set_rates(
        stream, FLV_NO_RATE,
        late->frame_rate.num ? ff_flv_base_frame_rate(av_q2d(late->frame_rate), st->avg_frame_rate)
                             : st->avg_frame_rate);
    if ((ret = take_decoded(st->codecpar, late->par)) < 0 ||
        (ret = ff_flv_stream_set_channels(stream, &late->track.channels, 0)) < 0)
        return ret;
    ff_flv_properties_describe_stream(
        flv_properties_of(set->metadata, late->track.kind, late->track.id), st);
    return ff_flv_stream_set_color(stream, &late->track.color);
}

/* scripts_of is NULL to leave the streams of scripts out. */
static int add_late_streams(FLVStreams *streams, FLVScan *scan, FLVPackets *scripts_of)
{
    FLVLateTracks late = { 0 };
    int ret            = describe_late_tracks(streams, scan, &late);

    for (int i = 0; i < late.count && ret >= 0; i++) {
        if (scripts_of)
            ret = add_script_streams(scripts_of, scan, late.list[i].pos);
        if (ret >= 0)
            ret = add_late_stream(streams, &late.list[i]);
    }
    ff_flv_late_free(&late);
    return ret;
}

/* Its decoder knows the sample format as soon as it is open. */
static int learn_sample_format(const FLVStreams *set, FLVStream *stream)
{
    const FLVTrack *track      = &stream->published;
    const FLVMessage no_frame  = { .data = track->extradata->data };
    AVCodecParameters *decoded = avcodec_parameters_alloc();
    int ret = decoded ? ff_flv_test_decode(track, &no_frame, set->s->codec_whitelist, decoded)
                      : AVERROR(ENOMEM);

    if (ret >= 0) {
        stream->st->codecpar->format                   = decoded->format;
        flv_lavf_codec_context(stream->st)->sample_fmt = decoded->format;
    }
    avcodec_parameters_free(&decoded);
    return FFMIN(ret, 0);
}

/* An empty SequenceStart has made the stream, and no muxer would take it without these. */
static void take_stated_parameters(const FLVStreams *set, FLVStream *stream)
{
    const FLVTrackInfo *info = &set->metadata->info[stream->published.kind][stream->published.id];
    AVCodecParameters *par   = stream->st->codecpar;
    AVCodecContext *avctx    = flv_lavf_codec_context(stream->st);

    if (!par->width) {
        avctx->width = par->width = info->width;
        avctx->height = par->height = info->height;
    }
    if (!par->sample_rate)
        avctx->sample_rate = par->sample_rate = info->sample_rate;
    if (!par->ch_layout.nb_channels && !avctx->ch_layout.nb_channels)
        avctx->ch_layout.nb_channels = par->ch_layout.nb_channels = info->channels;
}

static int describe_unread(FLVStreams *set)
{
    int ret = 0;

    for (unsigned i = 0; i < set->s->nb_streams && ret >= 0; i++) {
        enum AVCodecID id = set->s->streams[i]->codecpar->codec_id;
        FLVStream *stream = set->s->streams[i]->priv_data;

        if (!stream || stream->started || stream->is_late)
            continue;
        if (!flv_has_extradata(&stream->published))
            take_stated_parameters(set, stream);
        else if (id == AV_CODEC_ID_OPUS || id == AV_CODEC_ID_FLAC)
            ret = learn_sample_format(set, stream);
    }
    return ret;
}

int ff_flv_unread_after_probing(FLVPackets *packets, FLVScan *scan)
{
    int ret = 0;

    if (ff_flv_scan_result(scan)->done &&
        (ret = add_late_streams(packets->streams, scan, packets)) >= 0)
        ret = add_script_streams(packets, scan, INT64_MAX);
    return ret < 0 ? ret : describe_unread(packets->streams);
}

/* Their first frames are gone, so their headers are all that is known. */
static int add_passed_tracks(FLVStreams *streams, const FLVState *passed)
{
    int ret = 0;

    for (int i = 0; i < passed->nb_tracks && ret >= 0; i++) {
        const FLVTrack *track = &passed->tracks[i];
        FLVStream *stream;

        if (flv_is_running(passed, track) && !streams->by_track[track->kind][track->id] &&
            !ff_flv_streams_leave_out(streams, track, passed->pos))
            ret = ff_flv_streams_get(streams, track, passed->pos, &stream);
    }
    return ret;
}

int ff_flv_unread_after_seek(FLVStreams *streams, FLVScan *scan, int has_probed)
{
    const FLVScanResult *found = ff_flv_scan_result(scan);
    int64_t text_pos           = found->script_seen_at[FLV_GROUP_TEXT];
    int ret;

    /*
     * Without probing, only a late stream would have a size, and FFmpeg would seek on that stream.
     * A server that has refused a request may take the one back to a track, and refuse the return.
     */
    if (has_probed && streams->input->kind.seekable && !streams->input->seek_failed && found->done)
        ret = add_late_streams(streams, scan, NULL);
    else
        ret = add_passed_tracks(streams, ff_flv_scan_passed(scan));
    if (ret >= 0 && text_pos)
        ret = ff_flv_streams_add_script(streams, FLV_GROUP_TEXT, 0, text_pos);
    return ret;
}
