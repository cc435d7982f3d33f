/*
 * FLV demuxer: a picture that comes in several tags
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Parameter sets and SEI in tags of their own are a prefix, which is joined to the next picture.
 * Further slices are appended to their picture's packet. Only the next picture shows that one is
 * complete, so packets are held back in a stream that has had such slices, and in no other.
 */

#include "libavformat/flv/repair/internal.h"

/* If no picture has come after this much, the prefix goes out as a frame. */
#define MAX_PREFIX_TAGS 64
#define MAX_PREFIX_SIZE FLV_MAX_EXTRADATA_SIZE
/* As much as could have come in one tag. */
#define MAX_PICTURE_SIZE FLV_MAX_TAG_SIZE

/* The prefix itself is in FLVTrack.held, until the frame after the one that it was joined to. */
typedef struct Pieces {
    int64_t prefix_pos; ///< of the prefix's latest tag
    int prefix_tags;

    /* The latest frame that was passed on. */
    int64_t pos;
    uint32_t timestamp;
    int continues;

    int has_slices; ///< some frame has continued a picture
} Pieces;

static void report(FLVRepairer *r, const FLVFrame *f)
{
    ff_flv_report(r->log, FLV_PROBLEM_PIECES, f->pos,
                  "video track %d has a picture in several tags; they are joined", f->track->id);
}

static int prepend(FLVRepairer *r, FLVFrame *f, const AVBufferRef *prefix)
{
    FLVMessage own   = f->message;
    uint8_t *payload = ff_flv_repair_new_payload(r, f, (int)prefix->size + own.size);

    if (!payload)
        return AVERROR(ENOMEM);
    memcpy(payload, prefix->data, prefix->size);
    memcpy(payload + prefix->size, own.data, own.size);
    return 0;
}

/* The frame holds the prefix so far, too. */
static int keep_as_prefix(Pieces *pieces, FLVFrame *f)
{
    AVBufferRef *prefix;
    int ret = ff_flv_extradata_copy(&prefix, f->message.data, f->message.size);

    if (ret < 0)
        return ret;
    av_buffer_unref(&f->track->held);
    f->track->held     = prefix;
    pieces->prefix_pos = f->pos;
    pieces->prefix_tags++;
    f->message.size = 0;
    return 0;
}

static int continues_picture(const Pieces *pieces, const FLVFrame *f, enum FLVPicturePart part)
{
    if (part < FLV_PART_SLICE || !pieces->pos || pieces->timestamp != f->timestamp)
        return 0;
    /* Filler is no reason to begin holding pictures back. */
    return part != FLV_PART_FILLER || pieces->has_slices;
}

static int is_prefix(const Pieces *pieces, const FLVFrame *f, enum FLVPicturePart part)
{
    if (part != FLV_PART_PREFIX && part < FLV_PART_SUFFIX)
        return 0;
    return !pieces->prefix_tags ||
           (pieces->prefix_tags < MAX_PREFIX_TAGS && f->message.size < MAX_PREFIX_SIZE);
}

static int join_prefix(FLVRepairer *r, FLVFrame *f)
{
    Pieces *pieces = flv_track_state(r, f->track);
    int is_reread  = f->pos == pieces->pos;
    enum FLVPicturePart part;
    int ret;

    if (pieces->prefix_tags && f->pos == pieces->prefix_pos) {
        f->message.size = 0;
        return 0;
    }
    if (f->track->held && !pieces->prefix_tags && !is_reread)
        av_buffer_unref(&f->track->held);
    if (f->track->held && (ret = prepend(r, f, f->track->held)) < 0)
        return ret;
    if (is_reread) {
        f->continues = pieces->continues;
        return 0;
    }

    part         = ff_flv_repair_picture(r, f).part;
    f->continues = continues_picture(pieces, f, part);
    if (!f->continues && is_prefix(pieces, f, part)) {
        report(r, f);
        return keep_as_prefix(pieces, f);
    }
    if (f->continues)
        report(r, f);
    pieces->prefix_tags = 0;
    pieces->pos         = f->pos;
    pieces->timestamp   = f->timestamp;
    pieces->continues   = f->continues;
    pieces->has_slices |= f->continues;
    return 0;
}

static void forget_picture(FLVRepairer *r, FLVTrack *track)
{
    Pieces *pieces = flv_track_state(r, track);

    av_buffer_unref(&track->held);
    *pieces = (Pieces){ .has_slices = pieces->has_slices };
}

static AVPacket *last_probed(const FLVRepairStream *stream)
{
    AVPacket *last = NULL;

    for (AVPacket *pkt = NULL; (pkt = ff_flv_repair_next_probed(stream, pkt));)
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

/* Whether to hold pictures back. The scan of a local file tells so before the first one. */
static int has_slices(const FLVRepairer *r, const FLVRepairStream *stream, const FLVTrack *track)
{
    const FLVTrack *ahead = ff_flv_repair_track_ahead(stream, track);
    const Pieces *here    = flv_track_state(r, track);
    const Pieces *later   = ahead ? flv_track_state(r, ahead) : here;

    return here->has_slices || later->has_slices;
}

static int join_slices(FLVRepairer *r, FLVRepairStream *stream, const FLVFrame *f, AVPacket *pkt)
{
    int *from_start = flv_stream_state(r, stream);
    AVPacket *picture;

    if (!*from_start && !has_slices(r, stream, f->track))
        return 0;
    if (!stream->held && !(stream->held = av_packet_alloc()))
        return AVERROR(ENOMEM);
    stream->edits_probed = 1;
    if (!f->continues) {
        av_packet_move_ref(stream->held, pkt);
        return 0;
    }

    /* Unless the scan has warned of it, the first picture's first slice has gone out already. */
    picture = stream->held->size ? stream->held : last_probed(stream);
    *from_start |= picture && picture != stream->held;
    if (picture && picture->size <= MAX_PICTURE_SIZE - pkt->size)
        return append(picture, pkt);
    if (picture == stream->held)
        FFSWAP(AVPacket, *picture, *pkt);
    return 0;
}

const FLVRepair ff_flv_split_frames_repair = {
    .applies               = ff_flv_can_be_examined,
    .track_state_size      = sizeof(Pieces),
    .stream_state_size     = sizeof(int),
    .hooks[FLV_HOOK_FRAME] = join_prefix,
    .packet                = join_slices,
    .jump                  = forget_picture,
};
