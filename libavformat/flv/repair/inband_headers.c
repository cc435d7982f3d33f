/*
 * FLV demuxer: the current parameter sets before each keyframe
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A new sequence header travels as side data, which most muxers drop. In the keyframes it survives.
 */

#include "libavformat/flv/repair/internal.h"

int ff_flv_repair_insert_headers(av_unused FLVRepairer *r, av_unused FLVRepairStream *stream,
                                 const FLVFrame *f, AVPacket *pkt)
{
    const FLVCodec *codec        = f->track->codec;
    const AVBufferRef *extradata = f->track->extradata;
    const FLVMessage *m          = &f->message;
    int size, ret;

    if (f->corrupt || f->continues || !flv_is_key(m) || !extradata)
        return 0;
    if (!(size = codec->ops->insert_headers(NULL, codec, extradata, m->data, m->size)))
        return 0;
    /* A frame may lose older parameter sets of its own, and so get shorter. */
    if (size > pkt->size && (ret = av_grow_packet(pkt, size - pkt->size)) < 0)
        return ret;
    av_shrink_packet(pkt, size);
    if ((ret = av_packet_make_writable(pkt)) < 0)
        return ret;
    codec->ops->insert_headers(pkt->data, codec, extradata, m->data, m->size);
    return 0;
}

const FLVRepair ff_flv_inband_headers_repair = {
    .applies = ff_flv_has_parameter_sets,
    .packet  = ff_flv_repair_insert_headers,
};
