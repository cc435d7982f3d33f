/*
 * Differences between the FFmpeg versions that host the FLV modules
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_COMPAT_H
#define AVFORMAT_FLV_COMPAT_H

#include "libavcodec/version.h"
#include "avc.h"
#include "avformat.h"
#include "demux.h"
#include "hevc.h"
#include "internal.h"
#include "mux.h"
#include "version.h"
#include "vpcc.h"

#define FLV_HOST_6_0 (LIBAVFORMAT_VERSION_MAJOR >= 60)
#define FLV_HOST_6_1 (LIBAVFORMAT_VERSION_INT >= AV_VERSION_INT(60, 16, 100))
#define FLV_HOST_7_0 (LIBAVFORMAT_VERSION_MAJOR >= 61)
#define FLV_HOST_7_1 (LIBAVFORMAT_VERSION_INT >= AV_VERSION_INT(61, 7, 100))
#define FLV_HOST_8_0 (LIBAVFORMAT_VERSION_MAJOR >= 62)
#define FLV_HOST_8_1 (LIBAVFORMAT_VERSION_INT >= AV_VERSION_INT(62, 12, 100))

/* FLV_DEMUXER_PUBLIC() and FLV_MUXER_PUBLIC() wrap the initializers of public fields. */
#if FLV_HOST_7_0
#define FLV_DEMUXER_TYPE        FFInputFormat
#define FLV_DEMUXER_PUBLIC(...) .p = { __VA_ARGS__ }, .flags_internal = FF_INFMT_FLAG_INIT_CLEANUP
#else
#define FLV_DEMUXER_TYPE        AVInputFormat
#define FLV_DEMUXER_PUBLIC(...) __VA_ARGS__, .flags_internal = FF_FMT_INIT_CLEANUP
#endif

#if FLV_HOST_7_0
#define FLV_MUXER_TYPE FFOutputFormat
#define FLV_MUXER_PUBLIC(format_flags, ...) \
    .p = { __VA_ARGS__, .flags = (format_flags) }, .flags_internal = FF_OFMT_FLAG_ALLOW_FLUSH
#elif FLV_HOST_6_1
#define FLV_MUXER_TYPE FFOutputFormat
#define FLV_MUXER_PUBLIC(format_flags, ...)                                         \
    .p              = { __VA_ARGS__, .flags = (format_flags) | AVFMT_ALLOW_FLUSH }, \
    .flags_internal = FF_FMT_ALLOW_FLUSH
#elif FLV_HOST_6_0
#define FLV_MUXER_TYPE FFOutputFormat
#define FLV_MUXER_PUBLIC(format_flags, ...) \
    .p = { __VA_ARGS__, .flags = (format_flags) | AVFMT_ALLOW_FLUSH }
#else
#define FLV_MUXER_TYPE                      AVOutputFormat
#define FLV_MUXER_PUBLIC(format_flags, ...) __VA_ARGS__, .flags = (format_flags) | AVFMT_ALLOW_FLUSH
#endif

#if FLV_HOST_7_0
#include "vvc.h"
#define FLV_IF_VVC(...) __VA_ARGS__
#else
#define FLV_IF_VVC(...)
#endif

#if FLV_HOST_7_1
#include "nal.h"
#else
#define ff_nal_find_startcode ff_avc_find_startcode
#endif

static inline int flv_write_hvcc(AVIOContext *pb, const uint8_t *units, int size)
{
#if FLV_HOST_8_0
    return ff_isom_write_hvcc(pb, units, size, 0, NULL);
#else
    return ff_isom_write_hvcc(pb, units, size, 0);
#endif
}

static inline int flv_get_vpcc(AVFormatContext *s, AVCodecParameters *par, AVRational rate,
                               VPCC *vpcc)
{
#if FLV_HOST_6_0
    return ff_isom_get_vpcc_features(s, par, NULL, 0, &rate, vpcc);
#else
    return ff_isom_get_vpcc_features(s, par, &rate, vpcc);
#endif
}

/** A stream's side data, or NULL if there is none of at least min_size bytes. */
static inline const void *flv_get_stream_side_data(const AVStream *st,
                                                   enum AVPacketSideDataType type, size_t min_size)
{
#if FLV_HOST_6_1
    const AVPacketSideData *sd = av_packet_side_data_get(st->codecpar->coded_side_data,
                                                         st->codecpar->nb_coded_side_data, type);
    return sd && sd->size >= min_size ? sd->data : NULL;
#else
    size_t size;
    const uint8_t *data = av_stream_get_side_data(st, type, &size);
    return size >= min_size ? data : NULL;
#endif
}

/** Add or replace a stream's side data. Takes over data, unless it fails. */
static inline int flv_add_stream_side_data(AVStream *st, enum AVPacketSideDataType type, void *data,
                                           size_t size)
{
#if FLV_HOST_6_1
    AVCodecParameters *par = st->codecpar;
    return av_packet_side_data_add(&par->coded_side_data, &par->nb_coded_side_data, type, data,
                                   size, 0)
               ? 0
               : AVERROR(ENOMEM);
#else
    return av_stream_add_side_data(st, type, data, size);
#endif
}

/* Before 8.1, avformat_find_stream_info() reads an option of the demuxer. */
#if FLV_HOST_8_1
#define FLV_IF_MISSING_STREAMS_OPTION(...)
#else
#define FLV_IF_MISSING_STREAMS_OPTION(...) __VA_ARGS__,
#endif

#endif /* AVFORMAT_FLV_COMPAT_H */
