/*
 * FLV demuxer: streams that reading has not reached
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/demux/unread.h"
#include "libavformat/flv/lavf.h"
#include "libavformat/flv/scan/test_decode.h"

/* Makes the streams of the scripts that were seen before a position, in their order. */
static int add_script_streams(FLVPackets *packets, const FLVScan *scan, int64_t before)
{
    const int64_t *seen_at = scan->lookahead.script_seen_at;
    int data_is_first      = seen_at[FLV_DATA_STREAM] < seen_at[FLV_TEXT_STREAM];
    int ret                = 0;

    for (int i = 0; i < FLV_NB_SCRIPT_STREAMS && ret >= 0; i++) {
        enum FLVScriptStream which = i != data_is_first ? FLV_DATA_STREAM : FLV_TEXT_STREAM;
        /* Cue points that are held back come after all tracks. */
        int is_held = which == FLV_DATA_STREAM && flv_holds_cue_points(packets);
        AVStream *st;

        if (seen_at[which] && (is_held ? before == INT64_MAX : seen_at[which] < before))
            ret = ff_flv_streams_get_script(packets->streams, which, seen_at[which], &st);
    }
    return ret;
}

/* Of the tracks that looking ahead has seen, those whose streams have had no frame. */
static int describe_late_tracks(const FLVStreams *streams, FLVScan *scan)
{
    int count = 0;

    for (enum FLVKind kind = 0; kind < FLV_NB_KINDS; kind++)
        for (int id = 0; id < FLV_MAX_TRACKS; id++) {
            const FLVStream *stream = streams->by_track[kind][id];
            int is_wanted           = scan->lookahead.seen_at[kind][id] &&
                            !(stream && (stream->started || stream->is_late));

            scan->late.wanted[kind][id] = is_wanted;
            count += is_wanted;
        }
    ff_flv_late_free(&scan->late);
    return count ? ff_flv_scan_describe_late(scan, streams->s->codec_whitelist) : 0;
}

static int add_late_streams(FLVPackets *packets, FLVScan *scan)
{
    FLVStreams *streams       = packets->streams;
    const FLVLateTracks *late = &scan->late;
    int ret                   = describe_late_tracks(streams, scan);

    for (int i = 0; i < late->count && ret >= 0; i++)
        if ((ret = add_script_streams(packets, scan, late->list[i].pos)) >= 0)
            ret = ff_flv_streams_add_late(streams, &late->list[i]);
    return ret < 0 ? ret : add_script_streams(packets, scan, INT64_MAX);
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
    int ret = scan->done ? add_late_streams(packets, scan) : 0;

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

int ff_flv_unread_after_seek(FLVStreams *streams, FLVScan *scan)
{
    const FLVLookahead *la    = &scan->lookahead;
    const FLVLateTracks *late = &scan->late;
    int64_t text_pos          = la->script_seen_at[FLV_TEXT_STREAM];
    int ret                   = 0;
    AVStream *st;

    if (la->input->seekable && scan->done) {
        ret = describe_late_tracks(streams, scan);
        for (int i = 0; i < late->count && ret >= 0; i++)
            ret = ff_flv_streams_add_late(streams, &late->list[i]);
    } else {
        ret = add_passed_tracks(streams, &la->cursor.state);
    }
    if (ret >= 0 && text_pos)
        ret = ff_flv_streams_get_script(streams, FLV_TEXT_STREAM, text_pos, &st);
    return ret;
}
