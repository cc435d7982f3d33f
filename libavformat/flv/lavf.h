/*
 * All that the FLV modules use of libavformat's private state
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_LAVF_H
#define AVFORMAT_FLV_LAVF_H

/**
 * @file
 * These are the lines that a new FFmpeg may break. No other FLV file touches FFStream,
 * FFFormatContext, a parser, a URLContext, or the buffer and status of an AVIOContext.
 */

#include <string.h>

#include "config.h"
#include "config_components.h"

#if HAVE_POLL_H
#include <poll.h>
#endif

#include "libavutil/avstring.h"
#include "libavutil/mem.h"
#include "libavutil/opt.h"
#include "libavcodec/bsf.h"
#include "libavcodec/avcodec.h"
#include "libavcodec/internal.h"
#include "libavformat/avio_internal.h"
#include "libavformat/url.h"
#include "libavformat/flv/compat.h"

/** @name Input and output @{ */

/** Whether pb is a plain file. Nothing public tells that from a seekable network protocol. */
static inline int flv_io_is_local(AVIOContext *pb)
{
    const URLContext *url = ffio_geturlcontext(pb);

    if (!url || !(pb->seekable & AVIO_SEEKABLE_NORMAL))
        return 0;
    return !strcmp(url->prot->name, "file") || !strcmp(url->prot->name, "fd");
}

/** Whether the file protocol waits at the end of the file for more, as with -follow. */
static inline int flv_io_follows(AVIOContext *pb)
{
    int64_t follow;

    return flv_io_is_local(pb) &&
           av_opt_get_int(ffio_geturlcontext(pb)->priv_data, "follow", 0, &follow) >= 0 && follow;
}

/** Whether an output keeps nothing of what has been written, as /dev/null. */
static inline int flv_io_discards_output(AVIOContext *pb)
{
    URLContext *url = ffio_geturlcontext(pb);

    avio_flush(pb);
    return url && !strcmp(url->prot->name, "file") && !ffurl_size(url);
}

/** Whether pb publishes to an RTMP server that has not stated the Multitrack capability. */
static inline int flv_io_server_lacks_multitrack(AVIOContext *pb)
{
    URLContext *url = ffio_geturlcontext(pb);
    int64_t stated;

    return url &&
           av_opt_get_int(url, "rtmp_server_multitrack", AV_OPT_SEARCH_CHILDREN, &stated) >= 0 &&
           !stated;
}

/** Whether one of FFmpeg's protocols is behind pb, and not a program's own callbacks. */
static inline int flv_io_has_protocol(AVIOContext *pb)
{
    return !!ffio_geturlcontext(pb);
}

/** avio_tell() for input, without the call that would take a thirtieth of an audio packet's time.
 */
static inline int64_t flv_io_tell(const AVIOContext *pb)
{
    return pb->pos - (pb->buf_end - pb->buf_ptr);
}

/** The bytes at a distance from pb's position, if it has size of them buffered; or NULL. */
static inline const uint8_t *flv_io_buffered(const AVIOContext *pb, int64_t distance, int size)
{
    return distance >= pb->buffer - pb->buf_ptr && distance + size <= pb->buf_end - pb->buf_ptr
               ? pb->buf_ptr + distance
               : NULL;
}

/** Move within pb's buffered bytes, without a call. @return whether they reach that far */
static inline int flv_io_move_in_buffer(AVIOContext *pb, int64_t distance)
{
    if (!flv_io_buffered(pb, distance, 0))
        return 0;
    pb->buf_ptr += distance;
    return 1;
}

/** The first error since the status was cleared. Writes and short reads do not return theirs. */
static inline int flv_io_error(const AVIOContext *pb)
{
    return FFMIN(pb->error, 0);
}

/** Forget an error or the end of the file, which would otherwise stop all further reads. */
static inline void flv_io_clear_status(AVIOContext *pb)
{
    pb->eof_reached = 0;
    pb->error       = 0;
}

/**
 * Wait until a read would return at once, but for no more than usec.
 * @return whether it would, or AVERROR(ENOSYS) if nothing tells
 */
static inline int flv_io_poll(AVIOContext *pb, av_unused int64_t usec)
{
    av_unused URLContext *url = ffio_geturlcontext(pb);

    if (pb->buf_ptr < pb->buf_end)
        return 1;
#if HAVE_POLL_H
    if (url && ffurl_get_file_handle(url) >= 0) {
        struct pollfd input = { .fd = ffurl_get_file_handle(url), .events = POLLIN };

        return poll(&input, 1, (int)av_clip64(usec / 1000, 0, INT_MAX)) > 0;
    }
#endif
    return AVERROR(ENOSYS);
}

/** avio_seek() that always asks the protocol, and neither reads nor fills the buffer. */
static inline int64_t flv_io_seek_direct(AVIOContext *pb, int64_t pos)
{
    int direct = pb->direct;
    int64_t ret;

    pb->direct = 1;
    ret        = avio_seek(pb, pos, SEEK_SET);
    pb->direct = direct;
    return ret;
}

/** Let pb read that much with each system call. If that fails, its old buffer stays. */
static inline void flv_io_enlarge_buffer(AVIOContext *pb, int size)
{
    ffio_realloc_buf(pb, size);
}

/** avio_read() around the buffer. That saves a copy, and reads no more than was asked for. */
static inline int flv_io_read_direct(AVIOContext *pb, uint8_t *out, int size)
{
    int direct = pb->direct;
    int ret;

    pb->direct = 1;
    ret        = avio_read(pb, out, size);
    pb->direct = direct;
    return ret;
}

/** Limit how long the protocol's new connections wait, in microseconds. @return the old limit */
static inline int64_t flv_io_set_timeout(AVIOContext *pb, int64_t timeout)
{
    URLContext *url = ffio_geturlcontext(pb);
    int64_t before  = url ? url->rw_timeout : 0;

    if (url)
        url->rw_timeout = timeout;
    return before;
}

/** After a refusal, http takes the error page's size for the file's, and would end there. */
static inline void flv_io_restore_size(AVIOContext *pb, int64_t size)
{
    URLContext *url = ffio_geturlcontext(pb);
    int64_t end;

    if (url && av_opt_get_int(url, "end_offset", AV_OPT_SEARCH_CHILDREN, &end) >= 0 && !end)
        av_opt_set_int(url, "end_offset", size, AV_OPT_SEARCH_CHILDREN);
}

static inline int flv_io_is_http(AVIOContext *pb)
{
    const URLContext *url = ffio_geturlcontext(pb);

    return url && (!strcmp(url->prot->name, "http") || !strcmp(url->prot->name, "https"));
}

/** Whether a URL's protocol is a network's, also behind async:, whose own protocol is hidden. */
static inline int flv_url_is_network(const char *name)
{
    URLContext *url = NULL;
    int is_network;

    while (av_strstart(name, "async:", &name))
        ;
    is_network = ffurl_alloc(&url, name, AVIO_FLAG_READ, NULL) >= 0 &&
                 url->prot->flags & URL_PROTOCOL_FLAG_NETWORK;
    ffurl_closep(&url);
    return is_network;
}

/** Whether pb is a stream from the network that cannot seek. */
static inline int flv_io_is_network_stream(AVIOContext *pb)
{
    const URLContext *url = ffio_geturlcontext(pb);

    if (!url || pb->seekable & AVIO_SEEKABLE_NORMAL)
        return 0;
    if (!strcmp(url->prot->name, "async"))
        return flv_url_is_network(url->filename);
    return !!(url->prot->flags & URL_PROTOCOL_FLAG_NETWORK);
}

/** Whether asking again is harmless: the first request was a GET without a body. */
static inline int flv_io_may_ask_again(AVIOContext *pb)
{
    void *http      = ffio_geturlcontext(pb)->priv_data;
    uint8_t *method = NULL, *body = NULL;
    int is_get = av_opt_get(http, "method", 0, &method) >= 0 &&
                 av_opt_get(http, "post_data", 0, &body) >= 0 && !*body &&
                 (!*method || !strcmp((char *)method, "GET"));

    av_free(method);
    av_free(body);
    return is_get;
}

/** @} */

/** @name The demuxing context @{ */

/** Byte seeks are clamped to this. By default it would be as far as opening has buffered. */
static inline void flv_lavf_set_data_offset(AVFormatContext *s, int64_t pos)
{
    ffformatcontext(s)->data_offset = pos;
}

/** Whether a byte seek has happened since the last call, even one to the same place. */
static inline int flv_lavf_take_repositioned(AVFormatContext *s)
{
    int repositioned = s->io_repositioned;

    s->io_repositioned = 0;
    return repositioned;
}

/** Whether packets are being held back, as by avformat_find_stream_info(). No callback says so. */
static inline int flv_lavf_is_probing(AVFormatContext *s)
{
    return !!ffformatcontext(s)->packet_buffer.head;
}

/**
 * Step through a stream's packets that probing holds back. Their receiver has not seen them, so
 * what later frames reveal can still be put right in them.
 * @param pkt the one before, or NULL for the first
 */
static inline AVPacket *flv_lavf_next_probed(AVFormatContext *s, const AVStream *st, AVPacket *pkt)
{
    PacketListEntry *entry = ffformatcontext(s)->packet_buffer.head;

    if (pkt)
        entry = ((PacketListEntry *)((uint8_t *)pkt - offsetof(PacketListEntry, pkt)))->next;
    while (entry && entry->pkt.stream_index != st->index)
        entry = entry->next;
    return entry ? &entry->pkt : NULL;
}

/** Tell avformat_find_stream_info() whether to wait. Older versions read the demuxer's option. */
static inline void flv_lavf_set_missing_streams(av_unused AVFormatContext *s, int *option,
                                                int missing)
{
    *option = missing;
#if FLV_HAVE_MISSING_STREAMS
    ffformatcontext(s)->missing_streams = missing;
#endif
}
/** @} */

/** @name Streams and their parsers @{ */

/** Probing and parsing use a codec context of their own, which is copied over codecpar later. */
static inline AVCodecContext *flv_lavf_codec_context(AVStream *st)
{
    return ffstream(st)->avctx;
}

/** Whether probing would count a video stream's frames, for not trusting its codec's rate. */
static inline int flv_lavf_measures_frame_rate(AVStream *st)
{
    const AVCodecContext *avctx = ffstream(st)->avctx;
    AVRational rate             = avctx->framerate;

    if (avctx->codec_id == AV_CODEC_ID_H264 || avctx->codec_id == AV_CODEC_ID_HEVC)
        return 1;
    return rate.num <= 0 || rate.num < INT64_C(5) * rate.den || rate.num >= INT64_C(101) * rate.den;
}

/**
 * Whether probing is going on, and has learned all that it will of a video stream's reorder delay
 * once it has decoded the packet in hand. Only H.264 need not state that delay.
 * @param is_reordered the stream has had composition offsets
 */
static inline int flv_lavf_knows_reorder_delay(AVStream *st, int is_reordered)
{
    const FFStream *sti   = ffstream(st);
    AVCodecContext *avctx = sti->avctx;
    int decoded           = sti->nb_decoded_frames + !is_reordered;

    if (!sti->info || avctx->codec_id != AV_CODEC_ID_H264 || sti->info->found_decoder < 0)
        return !!sti->info;
    if (!avcodec_is_open(avctx) || avctx->pix_fmt == AV_PIX_FMT_NONE)
        return 0;
    if ((avctx->profile & 0xff) == 66) /* the Baseline profile has no B-frames */
        return 1;
#if CONFIG_H264_DECODER
    if (avpriv_h264_has_num_reorder_frames(avctx) == avctx->has_b_frames)
        return 1;
#endif
    return decoded >= (avctx->has_b_frames < 3 ? 7 : 20);
}

/** Give that context the stream's side data, which its own would replace when probing ends. */
static inline int flv_lavf_share_side_data(av_unused AVStream *st)
{
#if FLV_HAVE_CODED_SIDE_DATA
    AVCodecContext *avctx = ffstream(st)->avctx;

    for (int i = 0; i < st->codecpar->nb_coded_side_data; i++) {
        const AVPacketSideData *own = &st->codecpar->coded_side_data[i];
        AVPacketSideData *copy      = av_packet_side_data_new(
                 &avctx->coded_side_data, &avctx->nb_coded_side_data, own->type, own->size, 0);

        if (!copy)
            return AVERROR(ENOMEM);
        memcpy(copy->data, own->data, own->size);
    }
#endif
    return 0;
}

/** Have that context take up codecpar anew. */
static inline void flv_lavf_update_codec_context(AVStream *st)
{
    ffstream(st)->need_context_update = 1;
}

/** Give a muxer's stream a fresh bitstream filter, in place of any that it has. */
static inline int flv_lavf_renew_bitstream_filter(AVStream *st, const char *name)
{
    av_bsf_free(&ffstream(st)->bsfc);
    return ff_stream_add_bitstream_filter(st, name, NULL);
}

/** Have the next packet's first samples skipped. Only this field also moves the stream's start. */
static inline void flv_lavf_skip_samples(AVStream *st, int count)
{
    ffstream(st)->skip_samples = count;
}

/** Choose how the stream's packets are parsed, from the next one on. */
static inline void flv_lavf_set_parsing(AVStream *st, enum AVStreamParseType parsing)
{
    ffstream(st)->need_parsing = parsing;
}

/**
 * For when held packets have been moved back: FFmpeg would take the next decoding time for out of
 * order, and drop it.
 */
static inline void flv_lavf_rewind_dts(AVStream *st, int64_t dts)
{
    ffstream(st)->last_dts_for_order_check = dts;
    ffstream(st)->cur_dts                  = dts;
}

/** Whether avformat_find_stream_info() has ended, with this stream among those it knew. */
static inline int flv_lavf_probing_is_over(AVStream *st)
{
    return !ffstream(st)->info;
}

/**
 * Replace the parser with one that has seen new extradata and the first packet for it.
 * A parser reads the extradata once, with its first frame; older versions leave it at that.
 */
static inline void flv_lavf_renew_parser(AVStream *st, uint8_t *extradata, int size,
                                         const AVPacket *pkt)
{
    FFStream *sti          = ffstream(st);
    AVCodecContext *avctx  = sti->avctx;
    uint8_t *old_extradata = avctx->extradata;
    int old_size           = avctx->extradata_size;
    uint8_t *parsed;
    int parsed_size;

    av_parser_close(sti->parser);
    sti->parser = av_parser_init(avctx->codec_id);
    if (!sti->parser)
        return;
    sti->parser->flags |= PARSER_FLAG_COMPLETE_FRAMES;
    avctx->extradata      = extradata;
    avctx->extradata_size = size;
    av_parser_parse2(sti->parser, avctx, &parsed, &parsed_size, pkt->data, pkt->size, pkt->pts,
                     pkt->dts, pkt->pos);
    avctx->extradata      = old_extradata;
    avctx->extradata_size = old_size;
}
/** @} */

#endif /* AVFORMAT_FLV_LAVF_H */
