/*
 * FLV demuxer: legacy codec ids that vendors use in more than one way
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Id 7 may hold HEVC, and ids 14 and 15 any of several codecs; the payload tells which. Opus as
 * sound format 13 comes with a packet type byte or without.
 */

#include "libavformat/flv/repair/internal.h"

#define VIDEO_AVC_OR_HEVC 7
#define VIDEO_VP8_OR_MORE 14
#define VIDEO_VP9_OR_MORE 15
#define AUDIO_OPUS        13

/* What an earlier tag has shown, in the entry for the codec that it turned out to hold. */
typedef struct Resolved {
    int legacy_id;  ///< the one that leads to this entry, or 0
    int opus_typed; ///< Opus with a packet type byte
} Resolved;

static Resolved *resolved_of(const FLVRepairer *r, const FLVTrack *track)
{
    return flv_track_state(r, track);
}

/* The entry that this legacy id last led to, or NULL. */
static FLVTrack *find_known(const FLVRepairer *r, const FLVMessage *m, int id)
{
    FLVTrack *track = flv_current_track(r->state, m->kind, m->track);

    if (track && resolved_of(r, track)->legacy_id == id)
        return track;
    for (int i = 0; i < r->state->nb_tracks; i++) {
        track = &r->state->tracks[i];
        if (resolved_of(r, track)->legacy_id == id && track->id == m->track &&
            track->kind == m->kind)
            return track;
    }
    return NULL;
}

static enum AVCodecID guess_video(const FLVTrack *known, const FLVMessage *m, int id)
{
    enum AVCodecID guess = AV_CODEC_ID_NONE;
    int is_avc_or_hevc;

    if (m->type == FLV_MSG_START) {
        guess = ff_flv_identify_record(m->data, m->size);
        /* VP8 and VP9 both have a vpcC: the id decides until the first keyframe does. */
        if (guess == AV_CODEC_ID_VP9 && known && known->codec &&
            known->codec->ops == &ff_flv_vpx_ops)
            guess = known->codec->id;
        else if (guess == AV_CODEC_ID_VP9 && id == VIDEO_VP8_OR_MORE)
            guess = AV_CODEC_ID_VP8;
    } else if (!known || known->inspect) {
        guess = ff_flv_identify_frame(m->data, m->size);
    }
    is_avc_or_hevc = guess == AV_CODEC_ID_H264 || guess == AV_CODEC_ID_HEVC;
    return is_avc_or_hevc == (id == VIDEO_AVC_OR_HEVC) ? guess : AV_CODEC_ID_NONE;
}

static void resolve_video(const FLVTrack *known, FLVMessage *m, int id)
{
    enum AVCodecID guess = guess_video(known, m, id);

    if (guess != AV_CODEC_ID_NONE)
        m->codec = ff_flv_codec_by_id(guess);
    else if (known)
        m->codec = known->codec;
    /* Before the first keyframe nothing tells VP8 from VP9, nor can anything be decoded. */
    if (m->type == FLV_MSG_FRAME && m->codec && m->codec->ops == &ff_flv_vpx_ops &&
        guess == AV_CODEC_ID_NONE && !flv_is_key(m) && (!known || !known->has_frames))
        m->size = 0;
}

/* Old segmenters write the sequence header of H.264 with codec id 0. */
static void resolve_unnamed_header(FLVRepairer *r, FLVFrame *f)
{
    const int skip = 4; /* the packet type and the composition offset, both 0 */
    FLVMessage *m  = &f->message;

    if (m->size <= skip || AV_RB32(m->data) ||
        ff_flv_identify_record(m->data + skip, m->size - skip) != AV_CODEC_ID_H264)
        return;
    ff_flv_report(r->log, FLV_DEPARTURE_VIDEO_HEADER, f->pos,
                  "the sequence header of H.264 has codec id 0");
    m->codec = ff_flv_codec_by_id(AV_CODEC_ID_H264);
    m->type  = FLV_MSG_START;
    m->first_byte |= VIDEO_AVC_OR_HEVC;
    m->data += skip;
    m->size -= skip;
}

static int is_opus_head(const uint8_t *data, int size)
{
    return size >= 8 && !memcmp(data, "OpusHead", 8);
}

/* Either every tag has a packet type byte, or none has. Returns which. */
static int resolve_opus(const Resolved *known, FLVMessage *m)
{
    /* As the first byte of a bare packet, 0 and 1 would be narrow-band 10 ms speech. */
    int typed = known ? known->opus_typed : m->data[0] == 1 || (m->data[0] == 0 && m->size == 1);

    if (is_opus_head(m->data, m->size)) {
        m->type = FLV_MSG_START;
        return 0;
    }
    if (!typed && !is_opus_head(m->data + 1, m->size - 1))
        return 0;
    m->type = m->data[0] == 0 ? FLV_MSG_START : m->data[0] == 1 ? FLV_MSG_FRAME : FLV_MSG_END;
    m->data++;
    m->size--;
    return 1;
}

static int is_ambiguous(enum FLVKind kind, int id)
{
    if (kind == FLV_AUDIO)
        return id == AUDIO_OPUS;
    return id == VIDEO_AVC_OR_HEVC || id == VIDEO_VP8_OR_MORE || id == VIDEO_VP9_OR_MORE;
}

static int resolve_codec(FLVRepairer *r, FLVFrame *f)
{
    FLVMessage *m     = &f->message;
    Resolved resolved = { 0 };
    FLVTrack *track;

    if (f->script || m->form != FLV_FORM_LEGACY)
        return 0;
    if (m->kind == FLV_VIDEO && !flv_legacy_id(m))
        resolve_unnamed_header(r, f);
    resolved.legacy_id = flv_legacy_id(m);
    if (!is_ambiguous(m->kind, resolved.legacy_id) ||
        (m->type != FLV_MSG_FRAME && m->type != FLV_MSG_START))
        return 0;
    /* A damaged sequence header must not overturn the codec that was found. */
    if (f->corrupt && m->type == FLV_MSG_START && flv_current_track(r->state, m->kind, m->track))
        return 0;

    track = find_known(r, m, resolved.legacy_id);
    if (m->kind == FLV_VIDEO)
        resolve_video(track, m, resolved.legacy_id);
    else
        resolved.opus_typed = resolve_opus(track ? resolved_of(r, track) : NULL, m);
    if (!track || track->codec != m->codec) {
        if (track)
            *resolved_of(r, track) = (Resolved){ 0 };
        if (!(track = ff_flv_state_entry(r->state, m)))
            return AVERROR(ENOMEM);
    }
    *resolved_of(r, track) = resolved;
    return 0;
}

const FLVRepair ff_flv_codec_id_repair = {
    .track_state_size        = sizeof(Resolved),
    .hooks[FLV_HOOK_MESSAGE] = resolve_codec,
};
