/*
 * FLV demuxer: parameter sets before each keyframe, once they have changed
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Most containers keep only a stream's first sequence header. A stream that never changes it keeps
 * its bytes.
 */

#include "libavutil/crc.h"
#include "libavformat/flv/repair/internal.h"

/* Real ones have a few hundred bytes. A larger one would only blow up each keyframe. */
#define MAX_HEADER_SIZE (16 << 10)

typedef struct Header {
    int64_t revision;  ///< of the track at its latest keyframe, or 0
    uint32_t checksum; ///< of the extradata then
    int has_changed;
} Header;

static int note_header(FLVRepairer *r, FLVFrame *f)
{
    Header *header        = flv_track_state(r, f->track);
    const FLVTrack *track = f->track;
    uint32_t checksum;

    if (header->revision == track->revision || !flv_is_key(&f->message) || !track->extradata ||
        track->synthesized)
        return 0;
    checksum = av_crc(av_crc_get_table(AV_CRC_32_IEEE_LE), 0, track->extradata->data,
                      FFMIN(track->extradata->size, MAX_HEADER_SIZE));
    header->has_changed |= header->revision && checksum != header->checksum;
    header->revision = track->revision;
    header->checksum = checksum;
    return 0;
}

static int insert_changed_header(FLVRepairer *r, FLVRepairStream *stream, const FLVFrame *f,
                                 AVPacket *pkt)
{
    const Header *header = flv_track_state(r, f->track);
    /* It stays set after a seek back, as in a loop: the output has had the other header by then. */
    int *has_changed = flv_stream_state(r, stream);

    *has_changed |= header->has_changed;
    if (!*has_changed || !f->track->extradata || f->track->extradata->size > MAX_HEADER_SIZE)
        return 0;
    return ff_flv_repair_insert_headers(r, stream, f, pkt);
}

const FLVRepair ff_flv_new_headers_repair = {
    .applies               = ff_flv_has_parameter_sets,
    .track_state_size      = sizeof(Header),
    .stream_state_size     = sizeof(int),
    .hooks[FLV_HOOK_TIMES] = note_header,
    .packet                = insert_changed_header,
};
