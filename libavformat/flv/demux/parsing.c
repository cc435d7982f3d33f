/*
 * FLV demuxer: working with FFmpeg's parsers
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/avcodec.h"
#include "libavformat/flv/demux/parsing.h"
#include "libavformat/flv/lavf.h"

#define AC3_HEADER_SIZE   6
#define AC3_BLOCK_SAMPLES 256
#define AC3_MAX_BSID      10 /* higher ones are E-AC-3 */

enum AVStreamParseType ff_flv_parsing_of(const FLVCodec *codec)
{
    int is_ac3 = codec->id == AV_CODEC_ID_AC3 || codec->id == AV_CODEC_ID_EAC3;

    /* The older parser gives out each frame when the next comes, with the next one's side data. */
    return is_ac3 && !FLV_HAVE_AC3_PARSER_IN_STEP ? AVSTREAM_PARSE_NONE : codec->parsing;
}

/* That of the first independent substream (ATSC A/52, annex E), in ticks of a second. */
static int64_t eac3_duration(const AVPacket *pkt, int64_t ticks)
{
    static const int rates[]  = { 48000, 44100, 32000 };
    static const int blocks[] = { 1, 2, 3, 6 };
    int64_t samples           = 0;
    int rate                  = 0;

    for (int at = 0; pkt->size - at >= AC3_HEADER_SIZE;) {
        const uint8_t *header = pkt->data + at;
        int is_dependent      = header[2] >> 6 == 1;
        int substream         = header[2] >> 3 & 7;
        int rate_code         = header[4] >> 6;
        int block_code        = header[4] >> 4 & 3;

        /* An AC-3 core has six blocks, and counts its size in another way. */
        if (header[5] >> 3 <= AC3_MAX_BSID)
            return ticks * 6 * AC3_BLOCK_SAMPLES / rates[rate_code % 3];
        /* A half rate is stated in place of the blocks, which are then six. */
        if (!is_dependent && !substream) {
            rate = rate_code < 3 ? rates[rate_code] : rates[block_code % 3] / 2;
            samples += (int64_t)AC3_BLOCK_SAMPLES * (rate_code < 3 ? blocks[block_code] : 6);
        }
        at += 2 * ((AV_RB16(header + 2) & 0x7ff) + 1);
    }
    return rate ? av_rescale_rnd(samples, ticks, rate, AV_ROUND_DOWN) : 0;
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
        pkt->duration = eac3_duration(pkt, ticks);
}

void ff_flv_renew_parser(AVStream *st, const FLVTrack *track, const AVPacket *pkt)
{
    if (ff_flv_parsing_of(track->codec) != AVSTREAM_PARSE_HEADERS ||
        flv_lavf_codec_context(st)->codec_id != track->codec->id)
        return;
    /* A stale Opus parser drops frames, and a new one would change the channels under a decoder. */
    if (track->kind == FLV_AUDIO)
        flv_lavf_set_parsing(st, AVSTREAM_PARSE_NONE);
    else
        flv_lavf_renew_parser(st, track->extradata, pkt);
}
