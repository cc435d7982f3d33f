/*
 * FLV demuxer: working with FFmpeg's parsers
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/avcodec.h"
#include "libavformat/flv/demux/stream.h"
#include "libavformat/flv/lavf.h"

enum AVStreamParseType ff_flv_parsing_of(const FLVCodec *codec, int repairs)
{
    int is_ac3 = codec->id == AV_CODEC_ID_AC3 || codec->id == AV_CODEC_ID_EAC3;

    /* A video parser would set the keyframe flags, and a full one cut the payloads anew. */
    if ((codec->kind == FLV_VIDEO && !(repairs & FLV_REPAIR_FLAG(KEYFRAMES))) ||
        (codec->parsing == AVSTREAM_PARSE_FULL && !(repairs & FLV_REPAIR_FLAG(SPLIT_FRAMES))))
        return AVSTREAM_PARSE_NONE;
    /* The older parser gives out each frame when the next comes, with the next one's side data. */
    return is_ac3 && !FLV_HAVE_AC3_PARSER_IN_STEP ? AVSTREAM_PARSE_NONE : codec->parsing;
}

void ff_flv_fill_duration(AVStream *st, AVPacket *pkt)
{
    const AVCodecParameters *par = st->codecpar;
    int64_t ticks                = st->time_base.den;

    /* With a duration in whole ticks, FFmpeg is also spared three rescalings for the next time. */
    if (par->codec_id == AV_CODEC_ID_AAC && flv_lavf_probing_is_over(st) && par->frame_size > 1 &&
        par->sample_rate > 0)
        pkt->duration = par->frame_size * ticks / par->sample_rate;
    if (par->codec_id == AV_CODEC_ID_EAC3 && !FLV_HAVE_AC3_PARSER_IN_STEP)
        pkt->duration = ff_flv_eac3_duration(pkt->data, pkt->size, ticks);
}

void ff_flv_renew_parser(AVStream *st, int repairs, const AVPacket *pkt)
{
    const FLVCodec *codec = ((const FLVStream *)st->priv_data)->published.codec;
    size_t size;
    uint8_t *extradata = av_packet_get_side_data(pkt, AV_PKT_DATA_NEW_EXTRADATA, &size);

    if (!extradata || ff_flv_parsing_of(codec, repairs) != AVSTREAM_PARSE_HEADERS ||
        flv_lavf_codec_context(st)->codec_id != codec->id)
        return;
    /* A stale Opus parser drops frames, and a new one would change the channels under a decoder. */
    if (codec->kind == FLV_AUDIO)
        flv_lavf_set_parsing(st, AVSTREAM_PARSE_NONE);
    else
        flv_lavf_renew_parser(st, extradata, (int)size, pkt);
}
