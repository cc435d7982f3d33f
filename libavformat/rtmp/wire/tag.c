/*
 * RTMP: the FLV tags that pass through a session
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavcodec/defs.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/syntax/script.h"
#include "libavformat/rtmp/wire/tag.h"

#define MAX_NAME_SIZE 64 /* of what a script has up to the end of its name */

int ff_rtmp_tag_parse(FLVTagParser *parser, const RTMPTag *tag)
{
    int type = tag->header.type;

    *parser = (FLVTagParser){ 0 };
    if (type != FLV_TAG_AUDIO && type != FLV_TAG_VIDEO)
        return 0;
    ff_flv_tag_open(parser, flv_tag_kind(type), tag->body, tag->header.size);
    return ff_flv_tag_next(parser);
}

static int is_metadata(const RTMPTag *tag)
{
    int selector     = tag->header.type == FLV_TAG_SCRIPT_AMF3 && tag->header.size;
    FLVScript script = { 0 };

    if (tag->header.type != FLV_TAG_SCRIPT && tag->header.type != FLV_TAG_SCRIPT_AMF3)
        return 0;
    ff_flv_script_parse(&script, tag->body + selector,
                        FFMIN(tag->header.size - selector, MAX_NAME_SIZE));
    ff_flv_amf_free(&script.amf);
    return script.type == FLV_SCRIPT_METADATA;
}

static enum RTMPTagRole role_of(const FLVMessage *m)
{
    switch (m->type) {
    case FLV_MSG_FRAME:
        return RTMP_ROLE_FRAME;
    case FLV_MSG_START:
    case FLV_MSG_TS_START:
        return RTMP_ROLE_SEQUENCE_HEADER;
    case FLV_MSG_CHANNELS:
    case FLV_MSG_METADATA:
        return RTMP_ROLE_LAYOUT_OR_COLOR;
    default:
        return RTMP_ROLE_OTHER;
    }
}

static int is_keyframe(const FLVMessage *m)
{
    if (m->type != FLV_MSG_FRAME)
        return 0;
    if (m->kind == FLV_VIDEO && m->frame_type == FLV_FRAME_TYPE_UNSET && m->codec &&
        m->codec->ops->examine) {
        enum FLVPictureType type = m->codec->ops->examine(m->codec, m->data, m->size, 4, 1).type;

        return type == FLV_PICTURE_KEY || type == FLV_PICTURE_RECOVERY;
    }
    return flv_is_key(m);
}

void ff_rtmp_tag_examine(RTMPTag *tag)
{
    FLVTagParser parser;
    const FLVMessage *m = &parser.message;

    tag->tracks = (RTMPTrackSet){ 0 };
    if (!ff_rtmp_tag_parse(&parser, tag)) {
        tag->role   = is_metadata(tag) ? RTMP_ROLE_METADATA : RTMP_ROLE_OTHER;
        tag->track  = FLV_SCRIPT_TRACK;
        tag->is_key = 0;
        rtmp_tracks_put(&tag->tracks, tag->track);
        return;
    }
    tag->role   = role_of(m);
    tag->track  = FLV_TRACK_NUMBER(m->kind, m->track);
    tag->is_key = is_keyframe(m);
    do {
        rtmp_tracks_put(&tag->tracks, FLV_TRACK_NUMBER(m->kind, m->track));
    } while (ff_flv_tag_next(&parser));
}

RTMPTag *ff_rtmp_tag_clone(const RTMPTag *tag)
{
    size_t size   = tag->header.size + AV_INPUT_BUFFER_PADDING_SIZE;
    RTMPTag *copy = av_memdup(tag, sizeof(*tag));
    /* Not av_malloc(): newer glibc reuses freed blocks badly for aligned ones, which doubles a
     * queue's memory. */
    uint8_t *body = av_realloc(NULL, size);

    if (!copy || !body) {
        av_free(copy);
        av_free(body);
        return NULL;
    }
    copy->body = memcpy(body, tag->body, size);
    return copy;
}

RTMPTag *ff_rtmp_tag_clone_without(const RTMPTag *tag, const RTMPTrackSet *unwanted)
{
    RTMPTag *copy       = ff_rtmp_tag_clone(tag);
    FLVTagParser parser = { 0 };
    const FLVMessage *m = &parser.message;
    int start, size;

    if (!copy || !rtmp_tracks_overlap(&tag->tracks, unwanted))
        return copy;
    ff_flv_tag_open(&parser, flv_tag_kind(tag->header.type), tag->body, tag->header.size);
    size = start = bytestream2_tell(&parser.in);
    while (ff_flv_tag_next(&parser)) {
        int end = bytestream2_tell(&parser.in);

        if (!rtmp_tracks_have(unwanted, FLV_TRACK_NUMBER(m->kind, m->track))) {
            memcpy(copy->body + size, tag->body + start, end - start);
            size += end - start;
        }
        start = end;
    }
    memset(copy->body + size, 0, AV_INPUT_BUFFER_PADDING_SIZE);
    copy->header.size = size;
    ff_rtmp_tag_examine(copy);
    return copy;
}

void ff_rtmp_tag_free(RTMPTag *tag)
{
    if (tag)
        av_free(tag->body);
    av_free(tag);
}

static int64_t memory_of(const RTMPTag *tag)
{
    return sizeof(*tag) + tag->header.size + AV_INPUT_BUFFER_PADDING_SIZE;
}

void ff_rtmp_queue_push(RTMPTagQueue *queue, RTMPTag *tag)
{
    if (queue->first)
        queue->last->next = tag;
    else
        queue->first = tag;
    queue->last = tag;
    queue->size += memory_of(tag);
    tag->next = NULL;
}

RTMPTag *ff_rtmp_queue_pop(RTMPTagQueue *queue)
{
    RTMPTag *tag = queue->first;

    if (tag) {
        queue->first = tag->next;
        queue->size -= memory_of(tag);
    }
    return tag;
}

void ff_rtmp_queue_clear(RTMPTagQueue *queue)
{
    while (queue->first)
        ff_rtmp_tag_free(ff_rtmp_queue_pop(queue));
}
