/*
 * FLV demuxer: from av_seek_frame()'s arguments to the scanner's target
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/demux/stream.h"

static FLVSeekTarget seek_target(const FLVSeeker *sk, const AVStream *st, int64_t timestamp,
                                 int flags)
{
    int nanos            = sk->streams->nano_timestamps;
    int64_t unit         = flags & AVSEEK_FLAG_FRAME || nanos ? 1 : FLV_NANOS_PER_MS;
    int64_t limit        = FLV_MAX_TIME_MS * FLV_NANOS_PER_MS / unit;
    FLVSeekTarget target = {
        .track.kind    = st->codecpar->codec_type == AVMEDIA_TYPE_AUDIO ? FLV_AUDIO : FLV_VIDEO,
        .script_stream = -1,
        .time          = av_clip64(timestamp, -limit, limit) * unit,
        .flags         = flags,
        .mode          = sk->mode,
        .with_nanos    = nanos,
    };

    if (st->priv_data)
        target.track.id = ((const FLVStream *)st->priv_data)->published.id;
    else
        target.script_stream =
            st == sk->streams->scripts[FLV_GROUP_DATA][0] ? FLV_GROUP_DATA : FLV_GROUP_TEXT;
    return target;
}

/* This spares walking a whole file to learn as much. The margin is for a rate that varies. */
static int is_far_beyond_last_frame(const AVFormatContext *s, const AVStream *st, int64_t number)
{
    double seconds = (double)s->duration / AV_TIME_BASE;

    return s->duration > 0 && st->avg_frame_rate.num > 0 &&
           (double)number > 4 * (seconds + 1) * av_q2d(st->avg_frame_rate);
}

/* Stock FFmpeg ignores AVSEEK_FLAG_FRAME, so many programs pass it with a time. */
static int seek_in_file(FLVSeeker *sk, const AVStream *st, int64_t timestamp, int flags)
{
    const AVFormatContext *s = sk->streams->s;
    FLVSeekTarget target;

    if (flags & AVSEEK_FLAG_FRAME && !sk->ignores_frame_flag) {
        int ret = FLV_NO_SUCH_FRAME;

        target = seek_target(sk, st, timestamp, flags);
        if (!is_far_beyond_last_frame(s, st, timestamp))
            ret = ff_flv_scan_seek(sk->scan, &target);
        if (ret != FLV_NO_SUCH_FRAME)
            return ret;
        sk->ignores_frame_flag = 1;
    }
    target = seek_target(sk, st, timestamp, flags & ~AVSEEK_FLAG_FRAME);
    return ff_flv_scan_seek(sk->scan, &target);
}

/* A protocol may ask its server, as RTMP does. Frames that have gone by cannot be counted. */
static int seek_in_stream(FLVSeeker *sk, const AVStream *st, int64_t timestamp, int flags)
{
    const AVFormatContext *s = sk->streams->s;
    int64_t ms               = av_rescale_q(timestamp, st->time_base, (AVRational){ 1, 1000 });
    int64_t ret              = avio_seek_time(s->pb, st->index, ms, flags);
    FLVSeekTarget target     = seek_target(sk, st, timestamp, flags & ~AVSEEK_FLAG_FRAME);

    if (ret == AVERROR(ENOSYS))
        return ff_flv_scan_seek(sk->scan, &target);
    return ret < 0 ? (int)ret : ff_flv_scan_follow_input(sk->scan);
}

/*
 * A track that probing has not reached may start minutes into the file. Stock FFmpeg lacks its
 * stream, and seeks on another. So does a seek back to before that start. The margin keeps the late
 * track's first frame, whose dts is earlier than its start_time.
 */
static const AVStream *choose_stream(const AVFormatContext *s, const AVStream *st,
                                     int64_t *timestamp)
{
    const FLVStream *stream = st->priv_data;
    int64_t margin          = av_rescale(FLV_MAX_REORDER_MS, st->time_base.den, 1000);
    const AVStream *first   = st;
    int64_t target;

    if (!stream || !stream->is_late || *timestamp >= st->start_time)
        return st;
    for (unsigned i = 0; i < s->nb_streams; i++) {
        const AVStream *other = s->streams[i];

        if (other->priv_data && other->start_time != AV_NOPTS_VALUE &&
            other->start_time < first->start_time)
            first = other;
    }
    target = FFMIN(*timestamp, st->start_time - margin);
    if (target <= first->start_time + margin)
        return st;
    *timestamp = target;
    return first;
}

int ff_flv_seek(FLVSeeker *sk, const AVStream *st, int64_t timestamp, int flags)
{
    if (flags & AVSEEK_FLAG_BACKWARD && !(flags & AVSEEK_FLAG_FRAME))
        st = choose_stream(sk->streams->s, st, &timestamp);
    if (sk->streams->input->kind.seekable)
        return seek_in_file(sk, st, timestamp, flags);
    return seek_in_stream(sk, st, timestamp, flags);
}
