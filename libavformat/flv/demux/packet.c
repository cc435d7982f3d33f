/*
 * FLV demuxer: frames and scripts as AVPackets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/core/rate.h"
#include "libavformat/flv/demux/packet.h"
#include "libavformat/flv/lavf.h"

#define AUDIO_INDEX_SPACING 10000

static int copy(FLVPackets *p, AVPacket *pkt, const void *data, int size)
{
    int ret = ff_flv_buffers_fill(&p->buffers, pkt, size);

    if (ret >= 0)
        memcpy(pkt->data, data, size);
    return ret;
}

static int is_discarded(const AVStream *st, const FLVMessage *m)
{
    return st->discard >= AVDISCARD_ALL || (st->discard >= AVDISCARD_NONKEY && !flv_is_key(m)) ||
           (st->discard >= AVDISCARD_BIDIR && m->frame_type == FLV_FRAME_TYPE_DISPOSABLE);
}

static int64_t in_time_base(const FLVPackets *p, int64_t ms, int nanos)
{
    return p->streams->nano_timestamps
               ? ms * FLV_NANOS_PER_MS + av_clip(nanos, 0, FLV_NANOS_PER_MS - 1)
               : ms;
}

static void add_to_index(FLVPackets *p, FLVStream *stream, FLVPoint keyframe)
{
    AVStream *st = stream->st;
    int64_t time = in_time_base(p, keyframe.time, 0);
    int count    = avformat_index_get_entries_count(st);

    stream->next_index_time =
        keyframe.time + (stream->published.kind == FLV_AUDIO ? AUDIO_INDEX_SPACING : 1);
    if (count && avformat_index_get_entry(st, count - 1)->timestamp >= time)
        return;
    ff_reduce_index(p->streams->s, st->index);
    av_add_index_entry(st, keyframe.pos, time, 0, 0, AVINDEX_KEYFRAME);
}

/* For programs that list keyframes; seeking does not depend on it. */
static void update_index(FLVPackets *p, FLVStream *stream, const FLVFrame *f)
{
    const FLVClock *clock = &f->track->clock;
    FLVPoint frame        = { f->pos, f->time };

    if (stream->unindexed.pos && clock->confirms_outlier && !stream->resend)
        add_to_index(p, stream, stream->unindexed);
    stream->unindexed.pos = 0;
    if (f->time < stream->next_index_time || !flv_is_key(&f->message))
        return;
    if (flv_is_outlier(clock))
        stream->unindexed = frame;
    else
        add_to_index(p, stream, frame);
}

static int fill_packet(FLVPackets *p, FLVStream *stream, const FLVFrame *f, AVPacket *pkt)
{
    const FLVMessage *m = &f->message;
    int ret             = copy(p, pkt, m->data, m->size);

    pkt->stream_index = stream->st->index;
    pkt->pos          = f->pos;
    pkt->dts          = in_time_base(p, f->dts, m->nanos);
    pkt->pts          = in_time_base(p, f->pts, m->nanos);
    pkt->flags = (flv_is_key(m) ? AV_PKT_FLAG_KEY : 0) | (f->corrupt ? AV_PKT_FLAG_CORRUPT : 0);
    if (ret < 0 || f->continues)
        return ret;

    if (!m->track && p->streams->input->seekable)
        update_index(p, stream, f);
    if (stream->published.revision == f->track->revision && !stream->resend &&
        !stream->varied_color)
        return 0;
    return ff_flv_streams_attach_changes(p->streams, stream, f->track, pkt);
}

int ff_flv_packet_from_frame(FLVPackets *p, const FLVFrame *f, AVPacket *pkt)
{
    FLVStream *stream;
    int ret;

    if (ff_flv_streams_leave_out(p->streams, f->track, f->pos))
        return 0;
    ret = ff_flv_streams_get(p->streams, f->track, f->pos, &stream);
    if (ret < 0 || !stream)
        return ret;
    if (!stream->started && (ret = ff_flv_stream_start(p->streams, stream)) < 0)
        return ret;
    /* A further slice shares the fate of its picture. */
    if (!f->continues)
        stream->discards_picture = is_discarded(stream->st, &f->message);
    if (stream->discards_picture)
        return 0;

    if ((ret = fill_packet(p, stream, f, pkt)) < 0 ||
        (ret = ff_flv_repair_packet(p->repairer, &stream->repair, f, pkt)) < 0)
        return ret;
    if (stream->repair.frame_rate.num)
        ff_flv_stream_set_rates(stream, FLV_NO_RATE, FLV_NO_RATE);
    if (f->track->kind == FLV_AUDIO && !(p->streams->s->flags & AVFMT_FLAG_NOFILLIN))
        ff_flv_fill_duration(stream->st, pkt);
    return pkt->size > 0;
}

static int release_picture(FLVStream *stream, AVPacket *pkt)
{
    if (!stream || !stream->repair.held || !stream->repair.held->size)
        return 0;
    av_packet_unref(pkt);
    av_packet_move_ref(pkt, stream->repair.held);
    return 1;
}

int ff_flv_packet_before_frame(FLVPackets *p, const FLVFrame *f, AVPacket *pkt)
{
    const FLVTrack *track = f->track;

    return track->kind == FLV_VIDEO && !f->continues &&
           release_picture(p->streams->by_track[FLV_VIDEO][track->id], pkt);
}

int ff_flv_packet_at_end(FLVPackets *p, AVPacket *pkt)
{
    const AVFormatContext *s = p->streams->s;

    for (unsigned i = 0; i < s->nb_streams; i++)
        if (release_picture(s->streams[i]->priv_data, pkt))
            return 1;
    p->may_make_data_stream |= p->nb_held > 0;
    return ff_flv_packet_from_held(p, pkt);
}

static int copy_text(FLVPackets *p, const FLVFrame *f, AVPacket *pkt)
{
    char *text = ff_flv_decode_text(p->text, f->script->content, f->pos);
    int ret    = text ? copy(p, pkt, text, (int)strlen(text)) : AVERROR(ENOMEM);

    av_free(text);
    return ret;
}

static int make_script_packet(FLVPackets *p, const FLVFrame *f, AVPacket *pkt)
{
    int ret = f->script->type == FLV_SCRIPT_TEXT ? copy_text(p, f, pkt)
                                                 : copy(p, pkt, f->message.data, f->message.size);

    pkt->pos = f->pos;
    pkt->dts = pkt->pts = in_time_base(p, f->time, 0);
    pkt->flags          = AV_PKT_FLAG_KEY | (f->corrupt ? AV_PKT_FLAG_CORRUPT : 0);
    return ret;
}

/* Any other call makes the stream, as in stock FFmpeg, but queues behind what is held. */
static int hold(FLVPackets *p, const FLVFrame *f)
{
    AVPacket *pkt = av_packet_alloc();
    int ret       = pkt ? make_script_packet(p, f, pkt) : AVERROR(ENOMEM);

    if (ret < 0) {
        av_packet_free(&pkt);
        return ret;
    }
    p->held[p->nb_held++] = pkt;
    if (f->script->type != FLV_SCRIPT_CUE_POINT || f->timestamp || p->nb_held == FLV_MAX_HELD)
        p->may_make_data_stream = 1;
    return 0;
}

/* Returns 1 with the index of a stream that takes packets, 0 if there is none, or an error. */
static int get_script_stream(FLVPackets *p, enum FLVScriptStream which, int64_t pos, int *index)
{
    AVStream *st;
    int ret = ff_flv_streams_get_script(p->streams, which, pos, &st);

    if (ret < 0 || !st || st->discard >= AVDISCARD_ALL)
        return ret;
    *index = st->index;
    return 1;
}

int ff_flv_packet_from_script(FLVPackets *p, const FLVFrame *f, AVPacket *pkt)
{
    int which = flv_script_stream(f->script);
    int ret;

    if (which < 0)
        return 0;
    if (which == FLV_DATA_STREAM && !p->may_make_data_stream)
        return hold(p, f);
    if ((ret = get_script_stream(p, which, f->pos, &pkt->stream_index)) <= 0)
        return ret;
    ret = make_script_packet(p, f, pkt);
    return ret < 0 ? ret : 1;
}

int ff_flv_packet_from_held(FLVPackets *p, AVPacket *pkt)
{
    int ret = 0;

    while (!ret && p->nb_held && p->may_make_data_stream) {
        AVPacket *oldest = p->held[0];

        if ((ret = get_script_stream(p, FLV_DATA_STREAM, oldest->pos, &oldest->stream_index)) < 0)
            break;
        if (ret) {
            av_packet_unref(pkt);
            av_packet_move_ref(pkt, oldest);
        }
        av_packet_free(&oldest);
        p->nb_held--;
        for (int i = 0; i < p->nb_held; i++)
            p->held[i] = p->held[i + 1];
    }
    return ret;
}

void ff_flv_packets_drop_held(FLVPackets *p)
{
    while (p->nb_held)
        av_packet_free(&p->held[--p->nb_held]);
}

void ff_flv_packets_free(FLVPackets *p)
{
    ff_flv_packets_drop_held(p);
    ff_flv_buffers_free(&p->buffers);
}
