/*
 * FLV muxer: which properties of a track onMetaData has to state
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Only what a reader would not learn otherwise is stated. With +bitexact, a file that stock FFmpeg
 * could write leaves out what nearly every file has, so that its bytes stay stock's.
 */

#include <math.h>

#include "libavformat/flv/lavf.h"
#include "libavformat/flv/mux/mux.h"

/* At most one legacy track of video, one of audio and one of text, in this order. */
static int has_customary_streams(const FLVMuxer *m)
{
    static const enum FLVGroup order[] = { FLV_GROUP_VIDEO, FLV_GROUP_AUDIO, FLV_GROUP_TEXT };
    unsigned next                      = 0;

    for (size_t i = 0; i < FF_ARRAY_ELEMS(order) && next < m->s->nb_streams; i++)
        next +=
            m->tracks[next].group == order[i] && m->tracks[next].message.form == FLV_FORM_LEGACY;
    return next == m->s->nb_streams;
}

int ff_flv_mux_imitates_stock(const FLVMuxer *m)
{
    return m->s->flags & AVFMT_FLAG_BITEXACT && has_customary_streams(m);
}

/* A reader goes by the first tags, and the sequence headers are written in the streams' order. */
int ff_flv_mux_must_state_order(const FLVMuxer *m)
{
    int follows_late_track = 0;

    if (ff_flv_mux_imitates_stock(m))
        return 0;
    for (const FLVMuxTrack *track = m->tracks; track < m->tracks + m->s->nb_streams; track++) {
        if (track->is_left_out)
            continue;
        if (!track->message.codec || follows_late_track)
            return 1;
        follows_late_track =
            m->batches || !track->due[FLV_CONFIG_HEADER] || !ff_flv_mux_track_is_ready(track);
    }
    return 0;
}

static int describe_picture(AVCodecParameters *implied, const FLVMuxer *m, const FLVMuxTrack *track)
{
    const AVCodecParameters *par = track->st->codecpar;
    int ret                      = 0;

    implied->sample_aspect_ratio = (AVRational){ 1, 1 };
    implied->color_primaries     = AVCOL_PRI_UNSPECIFIED;
    implied->color_trc           = AVCOL_TRC_UNSPECIFIED;
    implied->color_space         = AVCOL_SPC_UNSPECIFIED;
    implied->color_range =
        par->color_space == AVCOL_SPC_RGB ? AVCOL_RANGE_JPEG : AVCOL_RANGE_UNSPECIFIED;
    if (par->codec_id == AV_CODEC_ID_H264 && track->extradata)
        ret = ff_flv_h264_describe_picture(implied, track->extradata);
    if (ff_flv_mux_track_wants_detail(m, track)) {
        implied->color_primaries = par->color_primaries;
        implied->color_trc       = par->color_trc;
        implied->color_space     = par->color_space;
    }
    /* Players assume the limited range, so it is stated only along with other colours. */
    if (!implied->color_range && implied->color_primaries == par->color_primaries &&
        implied->color_trc == par->color_trc && implied->color_space == par->color_space)
        implied->color_range = AVCOL_RANGE_MPEG;
    return ret;
}

/* Opus states its priming itself. The end padding is known last, so it needs room in advance. */
static void add_padding(FLVProperties *p, const FLVMuxer *m, const FLVMuxTrack *track,
                        int is_completed)
{
    enum AVCodecID id = track->st->codecpar->codec_id;
    int has_priming   = id == AV_CODEC_ID_AAC && track->priming > 0 &&
                      track->priming <= FLV_MAX_PADDING_SAMPLES && !ff_flv_mux_imitates_stock(m);

    if (has_priming)
        flv_set_property(p, FLV_PRIMING, track->priming);
    if (is_completed && (has_priming || id == AV_CODEC_ID_OPUS)) {
        flv_set_property(p, FLV_PADDING, 0);
        flv_set_property(p, FLV_PADDED_FRAME_MS, 0);
    }
}

int ff_flv_mux_get_properties(FLVProperties *p, const FLVMuxer *m, const FLVMuxTrack *track,
                              int is_completed)
{
    const AVStream *st        = track->st;
    AVCodecParameters implied = *st->codecpar;
    int ret;

    if (track->group == FLV_GROUP_VIDEO && (ret = describe_picture(&implied, m, track)) < 0)
        return ret;
    if ((ret = ff_flv_properties_from_stream(p, st, &implied)) < 0)
        return ret;
    if (m->states_order && !track->has_no_calls)
        flv_set_property(p, FLV_STREAM_INDEX, st->index);
    add_padding(p, m, track, is_completed);
    return 0;
}

/* The samples to skip at the start of a packet, or at its end. */
static int skipped_samples(const AVPacket *pkt, int at_end)
{
    size_t size;
    const uint8_t *skip = av_packet_get_side_data(pkt, AV_PKT_DATA_SKIP_SAMPLES, &size);

    return skip && size >= FLV_SKIP_SAMPLES_SIZE
               ? (int)FFMIN(AV_RL32(at_end ? skip + 4 : skip), INT_MAX)
               : 0;
}

/*
 * A cut or a later segment still has the encoder's initial_padding, but begins with real sound. So
 * that value counts only if the first packet began that long before time 0.
 */
void ff_flv_mux_note_priming(FLVMuxer *m, FLVMuxTrack *track, const AVPacket *first, int is_queued)
{
    const AVStream *st           = track->st;
    const AVCodecParameters *par = st->codecpar;
    int64_t shift                = 0, lead;

    track->priming = skipped_samples(first, 0);
    if (track->priming || par->initial_padding <= 0 || par->sample_rate <= 0)
        return;
    if (!is_queued)
        ff_get_muxer_ts_offset(m->s, st->index, &shift);
    lead = av_rescale_q(av_sat_sub64(shift, first->pts), st->time_base,
                        (AVRational){ 1, par->sample_rate });
    if (fabs((double)lead - par->initial_padding) <= par->sample_rate / 1000.0)
        track->priming = par->initial_padding;
}

void ff_flv_mux_note_padding(FLVMuxer *m, FLVMuxTrack *track, const AVPacket *pkt, int64_t time)
{
    enum AVCodecID id = track->st->codecpar->codec_id;
    int padding       = skipped_samples(pkt, 1);

    if (!padding || (id != AV_CODEC_ID_AAC && id != AV_CODEC_ID_OPUS))
        return;
    /* Padding matters where files are joined, so a live stream gets no warning. */
    if ((track->padding || !track->padding_at) && !track->warned_of_padding && m->metadata_pos &&
        !ff_flv_mux_imitates_stock(m) && !flv_io_is_network_stream(m->s->pb)) {
        av_log(m->s, AV_LOG_WARNING,
               "Stream %d: end padding is lost, so the sound is a little longer; FLV keeps only "
               "the last frame's, in an output that can seek, and for AAC along with its priming\n",
               track->st->index);
        track->warned_of_padding = 1;
    }
    track->padding         = FFMIN(padding, FLV_MAX_PADDING_SAMPLES);
    track->padded_frame_ms = time;
}
