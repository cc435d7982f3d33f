/*
 * FLV demuxer: the streams that onMetaData states, in its order
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Streams are made as their first tags come, unless onMetaData gives each its index. That may be
 * stale, and a stream of audio or video with no frames would make a copy fail. So a peek at the
 * next tags shows which of the tracks are there.
 */

#include <stdlib.h>

#include "libavutil/mem.h"
#include "libavformat/flv/demux/stream.h"

typedef struct Entry {
    int index;
    enum FLVGroup group;
    int id;
} Entry;

typedef struct Order {
    Entry entries[FLV_NB_GROUPS * FLV_MAX_TRACKS];
    int count;

    const FLVMetadata *metadata;
    const FLVCodec *codecs[FLV_NB_KINDS][FLV_MAX_TRACKS]; ///< of the stated tracks that are there
    int nb_missing;
    int64_t first_frame_ms; ///< or -1
    int max_peek_ms;
} Order;

static int stated_index(const FLVMetadata *md, int group, int id)
{
    return (int)flv_get_property(flv_properties_of(md, group, id), FLV_STREAM_INDEX);
}

static int compare_entries(const void *a, const void *b)
{
    return ((const Entry *)a)->index - ((const Entry *)b)->index;
}

static void list_tracks(Order *order)
{
    for (enum FLVGroup group = 0; group < FLV_NB_GROUPS; group++)
        for (int id = 0; id < flv_max_tracks(group); id++) {
            int index = stated_index(order->metadata, group, id);

            if (index < 0)
                continue;
            order->entries[order->count++] = (Entry){ index, group, id };
            order->nb_missing += group < FLV_GROUP_TEXT;
        }
    qsort(order->entries, order->count, sizeof(*order->entries), compare_entries);
}

/* A server may relay a track's frames without its sequence header, and such a track is left out. */
static int begins_track(const FLVMessage *m)
{
    return m->codec && (m->type == FLV_MSG_START ||
                        (m->type == FLV_MSG_FRAME && !(m->codec->flags & FLV_CODEC_NAL)));
}

static int note_track(void *opaque, const FLVFrame *f)
{
    Order *order        = opaque;
    const FLVMessage *m = &f->message;

    if (m->type == FLV_MSG_FRAME && order->first_frame_ms < 0)
        order->first_frame_ms = f->timestamp;
    if (begins_track(m) && !order->codecs[m->kind][m->track] &&
        stated_index(order->metadata, m->kind, m->track) >= 0) {
        order->codecs[m->kind][m->track] = m->codec;
        order->nb_missing--;
    }
    return order->nb_missing && (order->first_frame_ms < 0 ||
                                 FFABS(f->timestamp - order->first_frame_ms) <= order->max_peek_ms);
}

static int make_stream(FLVStreams *set, const Order *order, const Entry *entry, int64_t pos)
{
    /* No real track has this revision, so the track's first tag describes the stream anew. */
    FLVTrack track = {
        .kind = (enum FLVKind)entry->group, .id = entry->id, .revision = -1, .sound_byte = -1
    };
    FLVStream *stream;

    if (entry->group >= FLV_GROUP_TEXT)
        return ff_flv_streams_add_script(set, entry->group, entry->id, pos);
    track.codec = order->codecs[track.kind][track.id];
    if (!track.codec || set->by_track[track.kind][track.id])
        return 0;
    return ff_flv_streams_get(set, &track, pos, &stream);
}

int ff_flv_streams_make_stated(FLVStreams *set, FLVCursor *c)
{
    int peeked = 0, ret = 0;
    Order *order;

    if (!set->metadata->states_order || set->metadata->frames_began || set->has_stated_order)
        return 0;
    if (!(order = av_mallocz(sizeof(*order))))
        return AVERROR(ENOMEM);
    set->has_stated_order = 1;
    order->metadata       = set->metadata;
    order->first_frame_ms = -1;
    order->max_peek_ms =
        c->input->kind.expects_drops ? FLV_ALL_TRACKS_SHOW_MS : FLV_DEFAULT_ANALYSIS_MS;
    list_tracks(order);
    if (order->nb_missing && !c->reader.lost)
        peeked = ff_flv_peek_messages(&c->reader, c->reader.pos, 0, note_track, order);
    for (int i = 0; i < order->count && ret >= 0; i++)
        ret = make_stream(set, order, &order->entries[i], c->state.pos);
    av_free(order);
    return ret < 0 ? ret : peeked;
}
