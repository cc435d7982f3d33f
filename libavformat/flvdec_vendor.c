/*
 * FLV demuxer: legacy codec ids that vendors use in more than one way
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "flv_bitstream.h"
#include "flvdec_track.h"

#define VIDEO_AVC_OR_HEVC 7
#define VIDEO_VP8_OR_MORE 14
#define VIDEO_VP9_OR_MORE 15
#define AUDIO_OPUS        13

static enum AVCodecID guess_video(const FLVTrack *track, const FLVMessage *m, int id)
{
    enum AVCodecID guess = AV_CODEC_ID_NONE;
    int is_avc_or_hevc;

    if (m->type == FLV_MSG_START) {
        guess = ff_flv_guess_from_record(m->data, m->size);
        /* VP8 and VP9 share a record: the id decides until the first keyframe does. */
        if (guess == AV_CODEC_ID_VP9 && track->legacy_id == id && track->codec &&
            track->codec->record == FLV_RECORD_VPX)
            guess = track->codec->id;
        else if (guess == AV_CODEC_ID_VP9 && id == VIDEO_VP8_OR_MORE)
            guess = AV_CODEC_ID_VP8;
    } else if (track->legacy_id != id || track->inspect) {
        guess = ff_flv_guess_from_frame(m->data, m->size);
    }
    is_avc_or_hevc = guess == AV_CODEC_ID_H264 || guess == AV_CODEC_ID_HEVC;
    return is_avc_or_hevc == (id == VIDEO_AVC_OR_HEVC) ? guess : AV_CODEC_ID_NONE;
}

static void resolve_video(FLVTrack *track, FLVMessage *m, int id)
{
    enum AVCodecID guess = guess_video(track, m, id);

    if (guess != AV_CODEC_ID_NONE)
        m->codec = ff_flv_codec_by_id(guess);
    else if (track->legacy_id == id)
        m->codec = track->codec;
    /* VVC on a host without it: the frames that follow must not pass for VP8. */
    if (!m->codec && track->codec)
        ff_flv_track_set_codec(track, NULL);
}

static int is_opus_head(const uint8_t *data, int size)
{
    return size >= 8 && !memcmp(data, "OpusHead", 8);
}

/* Either every tag has a packet type byte, or none has. */
static void resolve_opus(FLVTrack *track, FLVMessage *m)
{
    if (is_opus_head(m->data, m->size)) {
        track->opus_typed = 0;
        m->type           = FLV_MSG_START;
        return;
    }
    /* As the first byte of a bare packet, 0 and 1 would be narrow-band 10 ms speech. */
    if (is_opus_head(m->data + 1, m->size - 1))
        track->opus_typed = 1;
    else if (track->legacy_id != AUDIO_OPUS)
        track->opus_typed = m->data[0] == 1 || (m->data[0] == 0 && m->size == 1);

    if (track->opus_typed) {
        m->type = m->data[0] == 0 ? FLV_MSG_START : m->data[0] == 1 ? FLV_MSG_FRAME : FLV_MSG_END;
        m->data++;
        m->size--;
    }
}

void ff_flv_resolve_vendor(FLVTrack *track, FLVMessage *m)
{
    int id = m->kind == FLV_AUDIO ? m->first_byte >> 4 : m->first_byte & 15;

    if (m->kind == FLV_VIDEO &&
        (id == VIDEO_AVC_OR_HEVC || id == VIDEO_VP8_OR_MORE || id == VIDEO_VP9_OR_MORE))
        resolve_video(track, m, id);
    else if (m->kind == FLV_AUDIO && id == AUDIO_OPUS && m->size)
        resolve_opus(track, m);
    track->legacy_id = id;
}
