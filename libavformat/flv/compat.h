/*
 * Differences between the FFmpeg versions that the FLV modules are built into
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_COMPAT_H
#define AVFORMAT_FLV_COMPAT_H

#include "libavformat/avc.h"
#include "libavformat/avformat.h"
#include "libavformat/demux.h"
#include "libavformat/hevc.h"
#include "libavformat/internal.h"
#include "libavformat/mux.h"
#include "libavformat/version.h"
#include "libavformat/vpcc.h"

/* The FLV_HAVE_ macros, which tools/features.sh works out from FFmpeg's headers. */
#include "libavformat/flv/features.h"

/* FLV_DEMUXER_PUBLIC() and FLV_MUXER_PUBLIC() wrap the initializers of public fields. */
#if FLV_HAVE_FF_INPUT_FORMAT
#define FLV_DEMUXER_TYPE        FFInputFormat
#define FLV_DEMUXER_PUBLIC(...) .p = { __VA_ARGS__ }, .flags_internal = FF_INFMT_FLAG_INIT_CLEANUP
#else
#define FLV_DEMUXER_TYPE        AVInputFormat
#define FLV_DEMUXER_PUBLIC(...) __VA_ARGS__, .flags_internal = FF_FMT_INIT_CLEANUP
#endif

#if FLV_HAVE_OFMT_FLUSH_FLAG
#define FLV_MUXER_TYPE FFOutputFormat
#define FLV_MUXER_PUBLIC(format_flags, ...) \
    .p = { __VA_ARGS__, .flags = (format_flags) }, .flags_internal = FF_OFMT_FLAG_ALLOW_FLUSH
#elif FLV_HAVE_FMT_FLUSH_FLAG
#define FLV_MUXER_TYPE FFOutputFormat
#define FLV_MUXER_PUBLIC(format_flags, ...)                                         \
    .p              = { __VA_ARGS__, .flags = (format_flags) | AVFMT_ALLOW_FLUSH }, \
    .flags_internal = FF_FMT_ALLOW_FLUSH
#elif FLV_HAVE_FF_OUTPUT_FORMAT
#define FLV_MUXER_TYPE FFOutputFormat
#define FLV_MUXER_PUBLIC(format_flags, ...) \
    .p = { __VA_ARGS__, .flags = (format_flags) | AVFMT_ALLOW_FLUSH }
#else
#define FLV_MUXER_TYPE                      AVOutputFormat
#define FLV_MUXER_PUBLIC(format_flags, ...) __VA_ARGS__, .flags = (format_flags) | AVFMT_ALLOW_FLUSH
#endif

#if FLV_HAVE_VVC
#include "libavformat/vvc.h"
#define FLV_IF_VVC(...) __VA_ARGS__
#else
#define FLV_IF_VVC(...)
#endif

#if FLV_HAVE_NAL_H
#include "libavformat/nal.h"
#else
#define ff_nal_find_startcode ff_avc_find_startcode
#endif

static inline int flv_write_hvcc(AVIOContext *pb, const uint8_t *units, int size)
{
#if FLV_HAVE_HVCC_LOG_CONTEXT
    return ff_isom_write_hvcc(pb, units, size, 0, NULL);
#else
    return ff_isom_write_hvcc(pb, units, size, 0);
#endif
}

static inline int flv_write_vvcc(av_unused AVIOContext *pb, av_unused const uint8_t *units,
                                 av_unused int size)
{
#if FLV_HAVE_VVC
    return ff_isom_write_vvcc(pb, units, size, 1);
#else
    return AVERROR(ENOSYS);
#endif
}

static inline int flv_get_vpcc(AVFormatContext *s, AVCodecParameters *par, AVRational rate,
                               VPCC *vpcc)
{
#if FLV_HAVE_VPCC_FROM_FRAME
    return ff_isom_get_vpcc_features(s, par, NULL, 0, &rate, vpcc);
#else
    return ff_isom_get_vpcc_features(s, par, &rate, vpcc);
#endif
}

/** A stream's side data, or NULL if there is none of at least min_size bytes. */
static inline const void *flv_get_stream_side_data(const AVStream *st,
                                                   enum AVPacketSideDataType type, size_t min_size)
{
#if FLV_HAVE_CODED_SIDE_DATA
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
#if FLV_HAVE_CODED_SIDE_DATA
    AVCodecParameters *par = st->codecpar;
    return av_packet_side_data_add(&par->coded_side_data, &par->nb_coded_side_data, type, data,
                                   size, 0)
               ? 0
               : AVERROR(ENOMEM);
#else
    return av_stream_add_side_data(st, type, data, size);
#endif
}

/* Without that field, avformat_find_stream_info() reads an option of the demuxer. */
#if FLV_HAVE_MISSING_STREAMS
#define FLV_IF_MISSING_STREAMS_OPTION(...)
#else
#define FLV_IF_MISSING_STREAMS_OPTION(...) __VA_ARGS__,
#endif

#endif /* AVFORMAT_FLV_COMPAT_H */
