/*
 * FLV demuxer: working with FFmpeg's parsers
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/avcodec.h"
#include "flv_lavf.h"
#include "flv_nal.h"
#include "flvdec_parsing.h"

static int is_progressive_sps(FLVUnit unit)
{
    H264SPS sps;

    return ff_avc_decode_sps(&sps, unit.data + 1, unit.size - 1) >= 0 && sps.frame_mbs_only_flag;
}

static int is_progressive_extradata(const AVBufferRef *extradata)
{
    FLVParameterSets sets;
    int progressive =
        extradata &&
        ff_flv_read_parameter_sets(&sets, FLV_RECORD_AVC, extradata->data, (int)extradata->size);

    for (int i = 0; progressive && i < sets.count; i++)
        progressive = ff_flv_unit_role(FLV_RECORD_AVC, sets.unit[i]) != FLV_UNIT_SPS ||
                      is_progressive_sps(sets.unit[i]);
    return progressive;
}

/* first_mb_in_slice is 0 and slice_type is 0, 1, 5 or 6, as Exp-Golomb codes. */
static int begins_predicted_picture(FLVUnit slice)
{
    int bits = slice.data[1];

    return (slice.data[0] & 31) == 1 && (bits >> 6 == 3 || bits >> 4 == 0xa || bits >> 3 == 0x13);
}

static int is_plain_picture(FLVParsing *parsing, const FLVTrack *track, const AVPacket *pkt)
{
    FLVUnitReader reader = flv_units(pkt->data, pkt->size, track->length_size);
    int plain            = !pkt->flags && !pkt->side_data_elems;
    FLVUnit unit;

    while (ff_flv_unit_next(&reader, &unit)) {
        enum FLVUnitRole role = ff_flv_unit_role(FLV_RECORD_AVC, unit);

        if (role >= FLV_UNIT_KEY_SLICE)
            return plain && begins_predicted_picture(unit);
        if (role == FLV_UNIT_SPS && parsing->progressive)
            parsing->progressive = is_progressive_sps(unit);
        plain &= role == FLV_UNIT_DELIMITER;
    }
    return 0;
}

/*
 * The parser supplies each packet's keyframe flag and duration, and costs more than all
 * else in demuxing. For a predicted picture without SEI in a progressive stream both are
 * known beforehand: it is no keyframe, and lasts one frame. All other frames are parsed.
 */
void ff_flv_choose_parsing(FLVParsing *parsing, AVStream *st, const FLVTrack *track, AVPacket *pkt)
{
    AVRational rate = flv_lavf_codec_context(st)->framerate;

    if (parsing->revision != track->revision) {
        parsing->revision    = track->revision;
        parsing->progressive = is_progressive_extradata(track->extradata);
    }
    flv_lavf_set_parsing(st, track->codec->parsing);
    if (!is_plain_picture(parsing, track, pkt) || !parsing->progressive ||
        !flv_lavf_parser_has_settled(st) || rate.num <= 0 || rate.den * INT64_C(1000) <= rate.num)
        return;
    flv_lavf_set_parsing(st, AVSTREAM_PARSE_NONE);
    pkt->duration = rate.den * (int64_t)st->time_base.den / rate.num;
}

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
