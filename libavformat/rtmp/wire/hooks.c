/*
 * RTMP: what FFmpeg's protocol asks of a connection while it runs
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "libavformat/rtmp/wire/wire.h"

#define OUT_CHUNK_SIZE     4096 /* that of OBS, so every server takes it */
#define SMALL_MESSAGE_SIZE 8192
#define TUNNEL_IDLE_USEC   150000 /* FFmpeg sleeps a third of this in each idle request */

static int announce_chunk_size(URLContext *transport, int size)
{
    uint8_t chunk[16] = { RTMP_NETWORK_CHANNEL, [6] = 4, [7] = RTMP_PT_CHUNK_SIZE };

    AV_WB32(chunk + 12, size);
    return ffurl_write(transport, chunk, sizeof(chunk));
}

int ff_rtmp_connection_adopt(RTMPConnection *c, URLContext **transport)
{
    if (!c->accepted)
        return 0;
    c->accepted->interrupt_callback = c->url->interrupt_callback;
    FFSWAP(URLContext *, *transport, c->accepted);
    return 1;
}

/* A player sends little, but FFmpeg in listen mode answers in chunks of the player's size. */
int ff_rtmp_connection_begin(RTMPConnection *c, URLContext *transport, int *out_chunk_size)
{
    c->transport       = transport;
    c->transport_error = 0;
    c->reported        = 0;
    c->out_chunk_size  = 0;
    ff_rtmp_chunk_reset(&c->chunks);
    ff_rtmp_peer_reset(&c->peer);
    if (c->is_plain || !c->parent->options->enabled)
        return 0;
    *out_chunk_size = c->out_chunk_size = OUT_CHUNK_SIZE;
    return announce_chunk_size(transport, OUT_CHUNK_SIZE);
}

int ff_rtmp_write_chunks(URLContext *transport, const RTMPPacket *pkt, const uint8_t *header,
                         int header_size, int chunk_size)
{
    size_t size = ff_rtmp_chunks_write(NULL, pkt, header, header_size, chunk_size);
    uint8_t small[SMALL_MESSAGE_SIZE];
    uint8_t *chunks = size <= sizeof(small) ? small : av_malloc(size);
    int ret;

    if (!chunks)
        return AVERROR(ENOMEM);
    ff_rtmp_chunks_write(chunks, pkt, header, header_size, chunk_size);
    ret = ffurl_write(transport, chunks, (int)size);
    if (chunks != small)
        av_free(chunks);
    return ret;
}

static int append_to_packet(RTMPPacket *pkt, uint8_t **p, const AVBPrint *bytes)
{
    ptrdiff_t written = *p - pkt->data;

    if (!av_bprint_is_complete(bytes) || av_reallocp(&pkt->data, pkt->size + bytes->len) < 0)
        return AVERROR(ENOMEM);
    memcpy(pkt->data + written, bytes->str, bytes->len);
    pkt->size += (int)bytes->len;
    *p = pkt->data + written + bytes->len;
    return 0;
}

static int append_capabilities(const RTMPParent *parent, RTMPPacket *pkt, uint8_t **p)
{
    AVBPrint members;
    int ret;

    av_bprint_init(&members, 0, AV_BPRINT_SIZE_UNLIMITED);
    ret = ff_rtmp_capabilities_put(parent->url, &members, parent->part, parent->options->enabled,
                                   parent->options->codecs);
    if (ret >= 0)
        ret = append_to_packet(pkt, p, &members);
    av_bprint_finalize(&members, NULL);
    return ret;
}

int ff_rtmp_connection_put_capabilities(RTMPConnection *c, RTMPPacket *pkt, uint8_t **p)
{
    int ret = ff_rtmp_connection_note_names(c);

    c->has_sent_connect = 1;
    if (ret >= 0 && !c->is_plain)
        ret = append_capabilities(c->parent, pkt, p);
    if (ret < 0)
        ff_rtmp_packet_destroy(pkt);
    return ret;
}

int ff_rtmp_connection_video_functions(const RTMPConnection *c)
{
    return c->parent->options->enabled && !c->is_plain ? RTMP_VIDEO_FUNCTIONS : 0;
}

/* Returns the number of bytes, which is 0 if there are none and we are not to wait. */
static int fill_buffer(RTMPConnection *c)
{
    RTMPChunkReader *chunks = &c->chunks;
    int size                = ff_rtmp_chunk_make_room(chunks), ret;

    if (c->is_open && c->peer.request && c->reads_left < 0)
        c->reads_left = 0;
    if (!c->reads_left)
        return 0;
    if (c->reads_left < 0) {
        ret = ffurl_read(c->transport, chunks->buffer + chunks->end, size);
    } else if (c->idle_until && av_gettime_relative() < c->idle_until) {
        return 0;
    } else {
        ret = ff_rtmp_transport_read_now(c->transport, chunks->buffer + chunks->end, size);
        c->reads_left--;
    }
    if (ret == AVERROR(EAGAIN) && c->is_tunnel && c->parent->part == RTMP_PLAYER)
        c->idle_until = av_gettime_relative() + TUNNEL_IDLE_USEC;
    if (ret == AVERROR(EAGAIN))
        return 0;
    if (ret < 0)
        return c->transport_error = ret;
    chunks->end += ret;
    return ret;
}

static int next_message(RTMPConnection *c, RTMPPacket *pkt)
{
    int was_readable = !c->chunks.error;
    int ret          = ff_rtmp_chunk_next(&c->chunks, pkt);

    if (c->chunks.error && was_readable)
        av_log(c->parent->url, AV_LOG_ERROR, "Unreadable from byte %" PRId64 " on: %s\n",
               rtmp_chunk_position(&c->chunks), c->chunks.error);
    if (c->chunks.nb_cut_aggregates && !c->warned_of_aggregate) {
        av_log(c->parent->url, AV_LOG_WARNING,
               "An aggregate message before byte %" PRId64 " ends inside a tag, which is dropped\n",
               rtmp_chunk_position(&c->chunks));
        c->warned_of_aggregate = 1;
    }
    return ret;
}

/* The protocol acknowledges whole messages only, and one can be larger than the peer's window. */
static int make_progress_message(const RTMPConnection *c, RTMPPacket *pkt)
{
    *pkt = (RTMPPacket){ .type = RTMP_PT_BYTES_READ, .timestamp = c->last_time };
    return 1;
}

static int is_for_protocol(RTMPConnection *c, const RTMPPacket *pkt)
{
    /* A sender would take up the peer's chunk size, even a smaller one. */
    if (pkt->type == RTMP_PT_CHUNK_SIZE)
        return c->chunks.chunk_size > c->out_chunk_size;
    /* It would stop receiving, though no stream that we read is meant. */
    if (c->peer.has_stopped && c->is_open && c->url->flags & AVIO_FLAG_WRITE) {
        c->peer.has_stopped = 0;
        return 0;
    }
    return 1;
}

static int hear(RTMPConnection *c, RTMPPacket *pkt)
{
    int had_started = c->peer.has_started;
    int ret         = ff_rtmp_peer_hear(c->parent->url, &c->peer, pkt);

    if (ret >= 0 && c->clients && c->parent->options->strict_name)
        ret = ff_rtmp_check_names(c, pkt);
    if (ret < 0) {
        ff_rtmp_packet_destroy(pkt);
        return ret;
    }
    c->last_time = pkt->timestamp;
    if (!c->parent->options->enabled || c->parent->part == RTMP_LISTENER)
        av_freep(&c->peer.request);
    /* Now a player waits for media: for a keyframe, or for a publisher to come back. */
    if (c->peer.has_started && !had_started && c->deadline && c->parent->part == RTMP_PLAYER)
        c->deadline =
            c->in_background ? rtmp_connection_deadline(c, FLV_KEYFRAME_WAIT_MS * 1000) : 0;
    if (is_for_protocol(c, pkt))
        return 1;
    ff_rtmp_packet_destroy(pkt);
    return make_progress_message(c, pkt);
}

int ff_rtmp_connection_receive(RTMPConnection *c, RTMPPacket *pkt)
{
    int64_t unreported;
    int ret;

    while (!(ret = next_message(c, pkt)) && rtmp_chunk_position(&c->chunks) <= c->reported)
        if ((ret = fill_buffer(c)) <= 0)
            return ret;
    if (ret >= 0)
        ret = ret ? hear(c, pkt) : make_progress_message(c, pkt);
    if (ret < 0)
        return ret;

    /* The parts of an aggregate borrow a byte each from what follows. */
    unreported = FFMAX(rtmp_chunk_position(&c->chunks) - c->reported, 1);
    c->reported += unreported;
    return (int)unreported;
}

/* While opening, the protocol learns from media which tracks there are. */
int ff_rtmp_connection_take_media(RTMPConnection *c, RTMPPacket *pkt)
{
    int is_media = pkt->type == RTMP_PT_AUDIO || (pkt->type == RTMP_PT_VIDEO && pkt->size);

    if (!is_media || !c->is_open || c->url->flags & AVIO_FLAG_WRITE)
        return 0;
    c->media = *pkt;
    return 1;
}
