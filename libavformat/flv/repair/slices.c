/*
 * FLV demuxer: joining the slices of a picture into one packet
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/lavf.h"
#include "libavformat/flv/repair/slices.h"

/* As much as could have come in one tag. */
#define MAX_PICTURE_SIZE FLV_MAX_TAG_SIZE

static AVPacket *last_probed(AVFormatContext *s, const AVStream *st)
{
    AVPacket *last = NULL;

    for (AVPacket *pkt = NULL; (pkt = flv_lavf_next_probed(s, st, pkt));)
        last = pkt;
    return last;
}

static int append(AVPacket *picture, AVPacket *slice)
{
    int size = picture->size;
    int ret  = av_grow_packet(picture, slice->size);

    if (ret < 0)
        return ret;
    memcpy(picture->data + size, slice->data, slice->size);
    picture->flags |= slice->flags & AV_PKT_FLAG_CORRUPT;
    av_packet_unref(slice);
    return 0;
}

int ff_flv_slices_take(AVFormatContext *s, FLVStream *stream, AVPacket *pkt, int continues)
{
    AVPacket *picture;

    if (!continues) {
        av_packet_move_ref(stream->picture, pkt);
        return 0;
    }
    if (!stream->picture && !(stream->picture = av_packet_alloc()))
        return AVERROR(ENOMEM);
    /* The first slice of the first such picture has gone out already, if only as far as probing. */
    picture = stream->picture->size ? stream->picture : last_probed(s, stream->st);
    if (!picture)
        return 1;
    if (picture->size > MAX_PICTURE_SIZE - pkt->size) {
        if (picture == stream->picture)
            FFSWAP(AVPacket, *picture, *pkt);
        return 1;
    }
    return append(picture, pkt);
}

int ff_flv_slices_finish(FLVStream *stream, AVPacket *pkt)
{
    if (!stream || !stream->picture || !stream->picture->size)
        return 0;
    av_packet_unref(pkt);
    av_packet_move_ref(pkt, stream->picture);
    return 1;
}
