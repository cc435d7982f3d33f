/*
 * FLV muxer: the keyframe index in onMetaData
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavformat/flv/mux/mux.h"

/* The two arrays of the index, when they are empty, and the end of their object. */
#define EMPTY_INDEX_SIZE 35

void ff_flv_index_init(FLVMuxer *m)
{
    FLVIndex *index = &m->index;

    /* On a pipe it could never be filled in. */
    index->enabled = (m->flags & FLV_FLAG_ADD_KEYFRAME_INDEX || m->reserve_index) &&
                     !(m->flags & FLV_FLAG_NO_METADATA) &&
                     m->s->pb->seekable & AVIO_SEEKABLE_NORMAL;
    index->capacity =
        (m->reserve_index ? m->reserve_index : FLV_MAX_INDEX_SIZE) / FLV_INDEX_ENTRY_SIZE;
    index->stride = 1;
}

/* A full index drops every second entry, so it always covers the whole file evenly. */
static int add_keyframe(FLVIndex *index, FLVKeyframe keyframe)
{
    int64_t number = index->seen++;
    FLVKeyframe *entries;

    index->last = keyframe;
    if (number % index->stride || !index->capacity)
        return 0;
    if (index->count == index->capacity) {
        index->count = (index->count + 1) / 2;
        index->stride *= 2;
        for (ptrdiff_t i = 0; i < index->count; i++)
            index->entries[i] = index->entries[2 * i];
        if (number % index->stride)
            return 0;
    }
    if (!(entries = av_fast_realloc(index->entries, &index->allocated,
                                    (index->count + 1) * sizeof(*entries))))
        return AVERROR(ENOMEM);
    index->entries          = entries;
    entries[index->count++] = keyframe;
    return 0;
}

/* The index is of the default video track: the one with the lowest id. */
static int indexed_track(const FLVMuxer *m)
{
    int id = m->flags & FLV_FLAG_USE_STREAM_IDS ? FLV_MAX_TRACKS : 0;

    for (unsigned i = 0; id && i < m->s->nb_streams; i++)
        if (m->tracks[i].message.codec && m->tracks[i].message.kind == FLV_VIDEO)
            id = FFMIN(id, m->tracks[i].message.track);
    return id;
}

int ff_flv_index_add(FLVMuxer *m, const FLVMessage *messages, int count, int64_t time, int size)
{
    FLVIndex *index = &m->index;

    index->bytes[messages->kind] += size + FLV_TAG_OVERHEAD;
    if (messages->kind != FLV_VIDEO)
        return 0;
    index->last_video_time = time;
    for (int i = 0; i < count && flv_is_key(messages); i++)
        if (messages[i].track == indexed_track(m))
            return add_keyframe(index, (FLVKeyframe){ avio_tell(m->s->pb), time });
    return 0;
}

void ff_flv_index_put_used(const FLVMuxer *m, AVBPrint *out, int64_t end, int shift)
{
    const FLVIndex *index = &m->index;

    ff_flv_amf_put_boolean(out, "hasVideo", m->nb_tracks[FLV_VIDEO]);
    ff_flv_amf_put_boolean(out, "hasKeyframes", 1);
    ff_flv_amf_put_boolean(out, "hasAudio", m->nb_tracks[FLV_AUDIO]);
    ff_flv_amf_put_boolean(out, "hasMetadata", 1);
    ff_flv_amf_put_boolean(out, "canSeekToEnd", 1);
    /* FFmpeg has always counted the index as data. */
    ff_flv_amf_put_number(out, "datasize",
                          (double)(end - index->data_start + EMPTY_INDEX_SIZE +
                                   (int64_t)index->count * FLV_INDEX_ENTRY_SIZE));
    ff_flv_amf_put_number(out, "videosize", (double)index->bytes[FLV_VIDEO]);
    ff_flv_amf_put_number(out, "audiosize", (double)index->bytes[FLV_AUDIO]);
    ff_flv_amf_put_number(out, "lasttimestamp", (double)index->last_video_time / 1000);
    ff_flv_amf_put_number(out, "lastkeyframetimestamp", (double)index->last.time / 1000);
    ff_flv_amf_put_number(out, "lastkeyframelocation",
                          index->seen ? (double)(index->last.pos + shift) : 0);

    ff_flv_amf_put_marker(out, "keyframes", FLV_AMF_OBJECT);
    ff_flv_amf_put_array(out, "filepositions", FLV_AMF_ARRAY, index->count);
    for (int i = 0; i < index->count; i++)
        ff_flv_amf_put_number(out, NULL, (double)(index->entries[i].pos + shift));
    ff_flv_amf_put_array(out, "times", FLV_AMF_ARRAY, index->count);
    for (int i = 0; i < index->count; i++)
        ff_flv_amf_put_number(out, NULL, (double)index->entries[i].time / 1000);
    if (m->reserve_index)
        ff_flv_amf_put_array(out, "spacer", FLV_AMF_ARRAY, 2 * (index->capacity - index->count));
}

void ff_flv_index_put(const FLVMuxer *m, AVBPrint *out, int64_t end, int shift)
{
    ff_flv_index_put_used(m, out, end, shift);
    for (int unused = m->reserve_index ? 2 * (m->index.capacity - m->index.count) : 0; unused > 0;
         unused--)
        ff_flv_amf_put_number(out, NULL, 0);
    ff_flv_amf_put_end(out);
}
