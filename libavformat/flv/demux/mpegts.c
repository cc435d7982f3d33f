/*
 * Keeping HEVC's new parameter sets in force in MPEG-TS
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The new_headers repair puts parameter sets into a keyframe. An old hevc_mp4toannexb then adds the
 * stream's first ones, just before the slices, where they win. See patches/mpegts-hevc.patch.
 */

#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/hooks.h"

#if CONFIG_FLV_DEMUXER
enum {
    NAL_VPS = 32, /* the types below are slices */
    NAL_SPS,
    NAL_PPS,
};

#define START_CODE_SIZE 3
#define MAX_UNITS       256

static int type_of(FLVUnit unit)
{
    return unit.data[0] >> 1 & 63;
}

static int is_among(FLVUnit unit, const FLVUnit *units, int count)
{
    for (int i = 0; i < count; i++)
        if (flv_units_equal(unit, units[i]))
            return 1;
    return 0;
}

static int is_in_extradata(FLVUnit unit, const AVCodecParameters *par)
{
    for (int at = 0; at <= par->extradata_size - unit.size; at++)
        if (!memcmp(par->extradata + at, unit.data, unit.size))
            return 1;
    return 0;
}

static int cut(AVPacket *pkt, ptrdiff_t start, ptrdiff_t end)
{
    int ret = av_packet_make_writable(pkt);

    if (ret < 0)
        return ret;
    memmove(pkt->data + start, pkt->data + end, pkt->size - end);
    av_shrink_packet(pkt, pkt->size - (int)(end - start));
    return 0;
}

static ptrdiff_t start_of(const AVPacket *pkt, FLVUnit unit)
{
    ptrdiff_t start = unit.data - pkt->data - START_CODE_SIZE;

    return start - (start > 0 && !pkt->data[start - 1]);
}

int ff_flv_drop_stale_hevc_headers(const AVStream *st, AVPacket *pkt)
{
    const AVCodecParameters *par = st->codecpar;
    FLVUnitReader reader         = flv_units(pkt->data, pkt->size, FLV_START_CODES);
    FLVUnit units[MAX_UNITS];
    int own = -1, added = -1, differ = 0;
    /* Of its own SPS and PPS over the added ones. With fewer, it may still need some of those. */
    int surplus = 0;

    /* The filter runs only for an hvcC. */
    if (par->codec_id != AV_CODEC_ID_HEVC || !(pkt->flags & AV_PKT_FLAG_KEY) || !pkt->size ||
        !par->extradata_size || par->extradata[0] != 1)
        return 0;
    for (int n = 0; n < MAX_UNITS && ff_flv_unit_next(&reader, &units[n]) && units[n].size; n++) {
        int type = type_of(units[n]);

        if (type < NAL_VPS)
            return differ && surplus >= 0
                       ? cut(pkt, start_of(pkt, units[added]), start_of(pkt, units[n]))
                       : 0;
        if (type == NAL_VPS)
            *(own < 0 ? &own : &added) = n;
        if (type != NAL_SPS && type != NAL_PPS)
            continue;
        /* A newer filter puts the keyframe's own sets last, as is right. */
        if (added >= 0 && !is_in_extradata(units[n], par))
            return 0;
        surplus += added < 0 ? 1 : -1;
        differ |= added >= 0 && !is_among(units[n], units, added);
    }
    return 0;
}
#endif
