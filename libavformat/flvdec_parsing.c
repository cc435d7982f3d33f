/*
 * FLV demuxer: working with FFmpeg's parsers
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/avcodec.h"
#include "flv_lavf.h"
#include "flvdec_parsing.h"

/* With a duration in whole ticks, FFmpeg is also spared three rescalings for the next time. */
void ff_flv_fill_aac_duration(AVStream *st, AVPacket *pkt)
{
    const AVCodecParameters *par = st->codecpar;

    if (flv_lavf_probing_is_over(st) && par->frame_size > 1 && par->sample_rate > 0)
        pkt->duration = par->frame_size * (int64_t)st->time_base.den / par->sample_rate;
}

void ff_flv_renew_parser(AVStream *st, const FLVTrack *track, const AVPacket *pkt)
{
    if (track->codec->parsing != AVSTREAM_PARSE_HEADERS ||
        flv_lavf_codec_context(st)->codec_id != track->codec->id)
        return;
    /* A stale Opus parser drops frames, and a new one would change the channels under a decoder. */
    if (track->kind == FLV_AUDIO)
        flv_lavf_set_parsing(st, AVSTREAM_PARSE_NONE);
    else
        flv_lavf_renew_parser(st, track->extradata, pkt);
}
