/*
 * FLV muxer: warnings of what has no place in FLV
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/stereo3d.h"
#include "libavformat/flv/mux/mux.h"

static const struct {
    enum AVPacketSideDataType type;
    const char *name;
} lost_side_data[] = {
    { AV_PKT_DATA_DOVI_CONF, "Dolby Vision record" },
    { AV_PKT_DATA_SPHERICAL, "spherical projection" },
    { AV_PKT_DATA_ICC_PROFILE, "ICC profile" },
#if FLV_HAVE_FRAME_CROPPING
    { AV_PKT_DATA_FRAME_CROPPING, "cropping" },
#endif
};

static void warn(FLVMuxer *m, const AVStream *st, const char *what)
{
    av_log(m->s, AV_LOG_WARNING, "Stream %d: FLV has no place for its %s, so that is lost\n",
           st->index, what);
}

static void warn_of_orientation(FLVMuxer *m, const AVStream *st)
{
    const int32_t *matrix =
        flv_get_stream_side_data(st, AV_PKT_DATA_DISPLAYMATRIX, 9 * sizeof(*matrix));

    if (matrix && (matrix[0] < 0 || matrix[1] || matrix[3] || matrix[4] < 0))
        av_log(m->s, AV_LOG_WARNING,
               "Stream %d: FLV cannot state its rotation or mirroring, so players will show it as "
               "it is coded; encode it again to apply that\n",
               st->index);
    if (st->codecpar->codec_id == AV_CODEC_ID_VP6)
        av_log(m->s, AV_LOG_WARNING,
               "Stream %d: players show this kind of VP6 flipped upside down when it is in FLV\n",
               st->index);
}

static void warn_of_picture(FLVMuxer *m, const FLVMuxTrack *track)
{
    const AVStream *st = track->st;
    const AVStereo3D *stereo =
        flv_get_stream_side_data(st, AV_PKT_DATA_STEREO3D, sizeof(stereo->type));

    warn_of_orientation(m, st);
    if (stereo && stereo->type != AV_STEREO3D_2D)
        warn(m, st, "stereo 3D layout");
    for (size_t i = 0; i < FF_ARRAY_ELEMS(lost_side_data); i++)
        if (flv_get_stream_side_data(st, lost_side_data[i].type, 1))
            warn(m, st, lost_side_data[i].name);
    if (track->color.present & (FLV_COLOR_LIGHT | FLV_COLOR_DISPLAY) &&
        track->message.form == FLV_FORM_LEGACY && m->color_info == FLV_WHEN_AUTO)
        av_log(m->s, AV_LOG_WARNING,
               "Stream %d: a legacy track has no place for HDR levels, so only those in the "
               "bitstream are kept; -flvflags +force_fourcc keeps all\n",
               st->index);
}

/* E-RTMP makes track 0 the default. */
static int loses_default(const FLVMuxer *m, const FLVMuxTrack *track)
{
    const FLVMuxTrack *first = ff_flv_mux_find_track(m, track->message.kind, 0);

    return track->st->disposition & AV_DISPOSITION_DEFAULT && first &&
           !(first->st->disposition & AV_DISPOSITION_DEFAULT);
}

void ff_flv_warn_of_stream(FLVMuxer *m, const FLVMuxTrack *track)
{
    if (track->message.kind == FLV_VIDEO)
        warn_of_picture(m, track);
    if (loses_default(m, track))
        av_log(m->s, AV_LOG_WARNING,
               "Stream %d is marked as the default, but in FLV that is the first %s track; map it "
               "first to keep that\n",
               track->st->index, flv_kind_name(track->message.kind));
}

void ff_flv_warn_of_packet(FLVMuxer *m, FLVMuxTrack *track, const AVPacket *pkt)
{
    if (track->warned_of_alpha ||
        !av_packet_get_side_data(pkt, AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL, NULL))
        return;
    warn(m, track->st, "alpha plane or other data beside the frames");
    track->warned_of_alpha = 1;
}
