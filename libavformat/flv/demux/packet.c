/*
 * FLV demuxer: frames and scripts as AVPackets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Frames and scripts are added at one end of a queue, and packets are taken from the other.
 *
 * Stock FFmpeg makes no stream for a cue point at time 0, so audio and video come first there.
 * To keep their indexes, such cue points are held back until they have their streams.
 */

#include <math.h>

#include "libavutil/mem.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/core/rate.h"
#include "libavformat/flv/demux/packet.h"
#include "libavformat/flv/lavf.h"

#define AUDIO_INDEX_SPACING_MS 10000
#define POOL_STEP_BYTES        64
#define MAX_SUBTITLE_SECONDS   1e6
#define MAX_CUE_POINTS         64

int ff_flv_packets_init(FLVPackets *p)
{
    if (!(p->pkt = av_packet_alloc()))
        return AVERROR(ENOMEM);
    p->blank = *p->pkt;
    return 0;
}

/* Leaves pkt blank, also if it fails. */
static int enqueue(const FLVPackets *p, FLVQueue *queue, AVPacket *pkt)
{
    size_t size = (queue->end + 1) * sizeof(*pkt);

    if (size > queue->allocated) {
        AVPacket *packets = av_fast_realloc(queue->packets, &queue->allocated, size);

        if (!packets) {
            av_packet_unref(pkt);
            return AVERROR(ENOMEM);
        }
        queue->packets = packets;
    }
    queue->packets[queue->end++] = *pkt;
    *pkt                         = p->blank;
    return 0;
}

/* Moves the oldest into pkt, which is blank. Returns 0 if there is none. */
static int dequeue(FLVQueue *queue, AVPacket *pkt)
{
    if (!queue->end)
        return 0;
    *pkt = queue->packets[queue->first++];
    if (queue->first == queue->end)
        queue->first = queue->end = 0;
    return 1;
}

/* A pool spares a small packet two of its three allocations, which tells in audio. */
static int copy(FLVPackets *p, AVPacket *pkt, const void *data, int size)
{
    int padded = size + AV_INPUT_BUFFER_PADDING_SIZE;
    int index  = (padded - 1) / POOL_STEP_BYTES;

    if (index >= FLV_NB_POOLS)
        av_buffer_realloc(&pkt->buf, padded);
    else if (p->pools[index] ||
             (p->pools[index] = av_buffer_pool_init((index + 1) * POOL_STEP_BYTES, NULL)))
        pkt->buf = av_buffer_pool_get(p->pools[index]);
    if (!pkt->buf)
        return AVERROR(ENOMEM);
    pkt->data = memcpy(pkt->buf->data, data, size);
    pkt->size = size;
    memset(pkt->data + size, 0, AV_INPUT_BUFFER_PADDING_SIZE);
    return 0;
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
        keyframe.time + (stream->published.kind == FLV_AUDIO ? AUDIO_INDEX_SPACING_MS : 1);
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

/* Opus has its priming in its header, where the decoder finds it. */
static int mark_padding(const FLVStream *stream, const FLVFrame *f, AVPacket *pkt)
{
    const AVCodecParameters *par = stream->st->codecpar;
    uint8_t *skip;

    if (f->track->clock.frames == 1 && f->exact && par->codec_id == AV_CODEC_ID_AAC)
        flv_lavf_skip_samples(stream->st, par->initial_padding);
    if (!stream->padding || f->timestamp != stream->padded_frame_ms)
        return 0;
    if (!(skip = av_packet_new_side_data(pkt, AV_PKT_DATA_SKIP_SAMPLES, FLV_SKIP_SAMPLES_SIZE)))
        return AVERROR(ENOMEM);
    AV_WL32(skip + 4, stream->padding);
    return 0;
}

static int fill_packet(FLVPackets *p, FLVStream *stream, const FLVFrame *f, AVPacket *pkt)
{
    const FLVMessage *m = &f->message;
    int ret             = copy(p, pkt, m->data, m->size);

    if (ret < 0)
        return ret;
    pkt->stream_index = stream->st->index;
    pkt->pos          = f->pos;
    pkt->dts          = in_time_base(p, f->dts, m->nanos);
    pkt->pts          = in_time_base(p, f->pts, m->nanos);
    pkt->flags = (flv_is_key(m) ? AV_PKT_FLAG_KEY : 0) | (f->corrupt ? AV_PKT_FLAG_CORRUPT : 0);
    if (f->continues)
        return 0;

    if (m->kind == FLV_AUDIO && (ret = mark_padding(stream, f, pkt)) < 0)
        return ret;
    if (f->track->codec->ops->frame_sound)
        ff_flv_streams_watch_sound(p->streams, stream, f);
    if (!m->track && p->streams->input->kind.seekable)
        update_index(p, stream, f);
    if (stream->published.revision == f->track->revision && !stream->resend &&
        !stream->varied_color)
        return 0;
    return ff_flv_streams_attach_changes(p->streams, stream, f->track, pkt);
}

static int release_picture(FLVPackets *p, FLVStream *stream)
{
    AVPacket *picture = stream ? stream->repair.held : NULL;

    return picture && picture->size ? enqueue(p, &p->queue, picture) : 0;
}

/* Leaves pkt empty if the frame is discarded, or held back by a repair. */
static int make_frame_packet(FLVPackets *p, const FLVFrame *f, AVPacket *pkt)
{
    FLVStream *stream;
    int ret;

    if (ff_flv_streams_leave_out(p->streams, f->track, f->pos))
        return 0;
    ret = ff_flv_streams_get(p->streams, f->track, f->pos, &stream);
    if (ret < 0 || !stream)
        return ret;
    if (!stream->started && (ret = ff_flv_stream_start(p->streams, stream, f->pos)) < 0)
        return ret;
    /* A header for another codec may have come between this picture and the one that is held. */
    if (!f->continues && (ret = release_picture(p, stream)) < 0)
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
    return 0;
}

int ff_flv_packets_add_frame(FLVPackets *p, const FLVFrame *f)
{
    int ret = 0;

    if (!f->continues)
        ret = release_picture(p, p->streams->by_track[f->track->kind][f->track->id]);
    if (ret >= 0)
        ret = make_frame_packet(p, f, p->pkt);
    if (ret >= 0 && p->pkt->size)
        return enqueue(p, &p->queue, p->pkt);
    av_packet_unref(p->pkt);
    return ret;
}

static double text_member(const FLVPackets *p, const FLVFrame *f, const char *key, double max)
{
    return ff_flv_member_number(p->streams->log, f->pos, ff_flv_amf_get(f->script->argument, key),
                                max);
}

static int copy_text(FLVPackets *p, const FLVFrame *f, AVPacket *pkt)
{
    double seconds = text_member(p, f, "duration", MAX_SUBTITLE_SECONDS);
    char *text     = ff_flv_decode_text(p->text, f->script->content, f->pos);
    int ret        = text ? copy(p, pkt, text, (int)strlen(text)) : AVERROR(ENOMEM);

    av_free(text);
    if (seconds > 0)
        pkt->duration = in_time_base(p, llrint(seconds * 1000), 0);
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

/*
 * The subtitles of a track that onMetaData has not stated go to the first stream, so none is lost.
 */
static int text_track(const FLVPackets *p, const FLVFrame *f)
{
    int id =
        p->streams->has_stated_order ? (int)text_member(p, f, "trackId", FLV_MAX_TRACKS - 1) : 0;

    return id > 0 && p->streams->scripts[FLV_GROUP_TEXT][id] ? id : 0;
}

/* Queues p->pkt for a stream of text or data, unless that is discarded. */
static int enqueue_script(FLVPackets *p, enum FLVGroup group, int id)
{
    int ret            = ff_flv_streams_add_script(p->streams, group, id, p->pkt->pos);
    const AVStream *st = p->streams->scripts[group][id];

    if (ret < 0 || !st || st->discard >= AVDISCARD_ALL) {
        av_packet_unref(p->pkt);
        return ret;
    }
    p->pkt->stream_index = st->index;
    return enqueue(p, &p->queue, p->pkt);
}

void ff_flv_packets_allow_data_stream(FLVPackets *p)
{
    p->may_make_data_stream = 1;
}

static int release_cue_points(FLVPackets *p)
{
    int ret = 0;

    while (ret >= 0 && p->may_make_data_stream && dequeue(&p->cue_points, p->pkt))
        ret = enqueue_script(p, FLV_GROUP_DATA, 0);
    return ret;
}

int ff_flv_packets_add_script(FLVPackets *p, const FLVFrame *f)
{
    int which = flv_script_stream(f->script);
    int ret;

    if (which < 0)
        return 0;
    if ((ret = release_cue_points(p)) < 0 || (ret = make_script_packet(p, f, p->pkt)) < 0)
        return ret;
    if (which == FLV_GROUP_TEXT)
        return enqueue_script(p, which, text_track(p, f));
    if (p->may_make_data_stream || p->streams->scripts[FLV_GROUP_DATA][0])
        return enqueue_script(p, which, 0);

    ret = enqueue(p, &p->cue_points, p->pkt);
    /* Any other call makes the stream, as in stock FFmpeg, but comes after what is held back. */
    if (f->script->type != FLV_SCRIPT_CUE_POINT || f->timestamp ||
        p->cue_points.end == MAX_CUE_POINTS)
        ff_flv_packets_allow_data_stream(p);
    return ret;
}

int ff_flv_packets_flush(FLVPackets *p)
{
    const AVFormatContext *s = p->streams->s;
    int ret                  = 0;

    for (unsigned i = 0; i < s->nb_streams && ret >= 0; i++)
        ret = release_picture(p, s->streams[i]->priv_data);
    if (ret < 0 || !flv_holds_cue_points(p))
        return ret;
    ff_flv_packets_allow_data_stream(p);
    return release_cue_points(p);
}

int ff_flv_packets_take(FLVPackets *p, AVPacket *pkt)
{
    int ret;

    if (flv_holds_cue_points(p) && (ret = release_cue_points(p)) < 0)
        return ret;
    if (!dequeue(&p->queue, pkt))
        return 0;
    /* Here and not when the packet is queued: the packets ahead of it need the old parser. */
    if (pkt->side_data_elems)
        ff_flv_renew_parser(p->streams->s->streams[pkt->stream_index], p->streams->repairs, pkt);
    return 1;
}

static void clear(FLVQueue *queue)
{
    AVPacket entry;

    while (dequeue(queue, &entry))
        av_packet_unref(&entry);
}

void ff_flv_packets_clear(FLVPackets *p)
{
    clear(&p->queue);
    clear(&p->cue_points);
}

void ff_flv_packets_free(FLVPackets *p)
{
    ff_flv_packets_clear(p);
    av_freep(&p->queue.packets);
    av_freep(&p->cue_points.packets);
    av_packet_free(&p->pkt);
    for (int i = 0; i < FLV_NB_POOLS; i++)
        av_buffer_pool_uninit(&p->pools[i]);
}
