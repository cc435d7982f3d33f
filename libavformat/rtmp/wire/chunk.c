/*
 * RTMP chunk streams: between bytes and messages
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "libavutil/mem.h"
#include "libavcodec/defs.h"
#include "libavformat/flv/syntax/tag.h"
#include "libavformat/rtmp/wire/chunk.h"

#define INITIAL_CHUNK_SIZE   128
#define EXTENDED_TIME        0xffffff
#define MAX_UNFINISHED_BYTES (256 << 20) /* sixteen messages of the greatest size */
#define ABORT_MESSAGE        2

/* The type of a chunk says which fields its message header has. */
enum ChunkType {
    ALL_FIELDS,
    NO_STREAM_ID,
    DELTA_ONLY,
    NO_FIELDS
};

static const int message_header_sizes[] = { 11, 7, 3, 0 };

static int refuse(RTMPChunkReader *r, const char *why)
{
    r->error = why;
    return AVERROR_INVALIDDATA;
}

static uint8_t *alloc_body(int size)
{
    uint8_t *body = av_malloc(size + AV_INPUT_BUFFER_PADDING_SIZE);

    if (body)
        memset(body + size, 0, AV_INPUT_BUFFER_PADDING_SIZE);
    return body;
}

void ff_rtmp_chunk_reset(RTMPChunkReader *r)
{
    for (int id = 0; id < r->nb_streams; id++)
        av_free(r->streams[id].body);
    av_free(r->streams);
    av_free(r->aggregate.data);
    memset(r, 0, offsetof(RTMPChunkReader, buffer));
    r->chunk_size = INITIAL_CHUNK_SIZE;
}

int ff_rtmp_chunk_make_room(RTMPChunkReader *r)
{
    memmove(r->buffer, r->buffer + r->start, r->end - r->start);
    r->offset += r->start;
    r->end -= r->start;
    r->start = 0;
    return RTMP_CHUNK_BUFFER_SIZE - r->end;
}

static RTMPChunkStream *get_stream(RTMPChunkReader *r, int id)
{
    if (id >= r->nb_streams) {
        int count                = FFMIN(2 * id + 16, RTMP_CHANNELS + 1);
        RTMPChunkStream *streams = av_realloc_array(r->streams, count, sizeof(*streams));

        if (!streams)
            return NULL;
        memset(streams + r->nb_streams, 0, (count - r->nb_streams) * sizeof(*streams));
        r->streams    = streams;
        r->nb_streams = count;
    }
    return &r->streams[id];
}

/*
 * After an extended timestamp, a type 3 chunk has one too, but some servers leave it out.
 * Inside a message, what follows the header shows which kind this peer is.
 * Returns 0 if too little input is there to tell.
 */
static int learn_if_time_is_omitted(RTMPChunkReader *r, const RTMPChunkStream *stream,
                                    const uint8_t *next, const uint8_t *end)
{
    int size = FFMIN3(4, r->chunk_size, stream->size - stream->received);
    uint8_t field[4], absolute[4];

    /* Less than four bytes can match by chance, so what earlier chunks have shown stands. */
    if (size < 4 && r->omits_time)
        return 1;
    if (end - next < size)
        return 0;
    AV_WB32(field, stream->time_field);
    AV_WB32(absolute, stream->time);
    r->omits_time = memcmp(next, field, size) != 0 && memcmp(next, absolute, size) != 0;
    return 1;
}

/* Updates stream from a message header. Returns where the data begins, or NULL if it is cut. */
static const uint8_t *parse_message_header(RTMPChunkReader *r, RTMPChunkStream *stream,
                                           enum ChunkType type, const uint8_t *p)
{
    const uint8_t *end = r->buffer + r->end;

    if (end - p < message_header_sizes[type])
        return NULL;
    if (type <= DELTA_ONLY) {
        stream->time_field  = AV_RB24(p);
        stream->is_extended = stream->time_field == EXTENDED_TIME;
    }
    if (type <= NO_STREAM_ID) {
        stream->size = AV_RB24(p + 3);
        stream->type = p[6];
    }
    if (type == ALL_FIELDS)
        stream->message_stream = AV_RL32(p + 7);
    p += message_header_sizes[type];
    if (!stream->is_extended)
        return p;

    if (type == NO_FIELDS && stream->body && !learn_if_time_is_omitted(r, stream, p, end))
        return NULL;
    if (type == NO_FIELDS && r->omits_time)
        return p;
    if (end - p < 4)
        return NULL;
    stream->time_field = AV_RB32(p);
    return p + 4;
}

static int begin_message(RTMPChunkReader *r, RTMPChunkStream *stream, RTMPChunkStream header,
                         enum ChunkType type)
{
    if (r->unfinished + header.size > MAX_UNFINISHED_BYTES)
        return refuse(r, "the messages that are under way exceed the limit of 256 MiB");
    if (!(header.body = alloc_body(header.size)))
        return AVERROR(ENOMEM);
    header.time = type == ALL_FIELDS ? header.time_field : header.time + header.time_field;
    r->unfinished += header.size;
    *stream = header;
    return 0;
}

/* Returns 1, or 0 and uses no input if the header is cut. */
static int read_header(RTMPChunkReader *r)
{
    const uint8_t *p = r->buffer + r->start;
    RTMPChunkStream *stream, header;
    enum ChunkType type;
    int id, id_size, ret;

    if (r->start == r->end)
        return 0;
    type    = p[0] >> 6;
    id      = p[0] & 63;
    id_size = id < 2 ? 2 + id : 1;
    if (r->end - r->start < id_size)
        return 0;
    if (id_size > 1)
        id = 64 + (id_size == 2 ? p[1] : AV_RL16(p + 1));
    if (!(stream = get_stream(r, id)))
        return AVERROR(ENOMEM);

    header = *stream;
    if (!(p = parse_message_header(r, &header, type, p + id_size)))
        return 0;
    /* Some peers repeat the whole header on each chunk of a message. */
    if (stream->body && header.size != stream->size)
        return refuse(r, "a chunk changes the size of the message that it continues");
    if (!stream->body && (ret = begin_message(r, stream, header, type)) < 0)
        return ret;

    r->start = (int)(p - r->buffer);
    r->id    = id;
    r->left  = FFMIN(r->chunk_size, stream->size - stream->received);
    return 1;
}

static void read_data(RTMPChunkReader *r, RTMPChunkStream *stream)
{
    int size = FFMIN(r->left, r->end - r->start);

    memcpy(stream->body + stream->received, r->buffer + r->start, size);
    stream->received += size;
    r->start += size;
    r->left -= size;
}

/* Takes a header of one byte that goes on with the same message, as nearly all small chunks do. */
static int continues_plainly(RTMPChunkReader *r, const RTMPChunkStream *stream)
{
    if (stream->received == stream->size || stream->is_extended || r->id >= 64 ||
        r->start == r->end || r->buffer[r->start] != (NO_FIELDS << 6 | r->id))
        return 0;
    r->start++;
    r->left = FFMIN(r->chunk_size, stream->size - stream->received);
    return 1;
}

static uint8_t *take_body(RTMPChunkReader *r, RTMPChunkStream *stream)
{
    uint8_t *body = stream->body;

    if (body)
        r->unfinished -= stream->size;
    stream->body     = NULL;
    stream->received = 0;
    return body;
}

static int read_message(RTMPChunkReader *r, RTMPPacket *message)
{
    for (;;) {
        RTMPChunkStream *stream;
        int id, ret;

        if (!r->id && (ret = read_header(r)) <= 0)
            return ret;
        id     = r->id;
        stream = &r->streams[id];
        do {
            read_data(r, stream);
        } while (!r->left && continues_plainly(r, stream));
        if (r->left)
            return 0;
        r->id = 0;
        if (stream->received < stream->size)
            continue;

        *message = (RTMPPacket){ .channel_id = id,
                                 .type       = stream->type,
                                 .timestamp  = stream->time,
                                 .extra      = stream->message_stream,
                                 .size       = stream->size,
                                 .data       = take_body(r, stream) };
        return 1;
    }
}

/* An aggregate holds FLV tags. Returns the next whole one that is media or data, or NULL. */
static const uint8_t *next_in_aggregate(RTMPChunkReader *r)
{
    RTMPPacket *aggregate = &r->aggregate;

    while (aggregate->offset < aggregate->size) {
        const uint8_t *tag = aggregate->data + aggregate->offset;
        int room           = aggregate->size - aggregate->offset - FLV_TAG_HEADER_SIZE;

        if (room < 0 || flv_read_tag_header(tag).size > room) {
            r->nb_cut_aggregates++;
            break;
        }
        aggregate->offset += flv_read_tag_header(tag).size + FLV_TAG_OVERHEAD;
        if ((tag[0] & FLV_TAG_TYPE_MASK) >= FLV_TAG_AUDIO &&
            (tag[0] & FLV_TAG_TYPE_MASK) <= FLV_TAG_SCRIPT)
            return tag;
    }
    ff_rtmp_packet_destroy(aggregate);
    return NULL;
}

/* The first tag of an aggregate is at the aggregate's time, and the others keep their distance. */
static int make_sub_message(const RTMPPacket *aggregate, const uint8_t *tag, RTMPPacket *message)
{
    FLVTagHeader first = flv_read_tag_header(aggregate->data), header = flv_read_tag_header(tag);

    *message =
        (RTMPPacket){ .channel_id = aggregate->channel_id,
                      .type       = header.type & FLV_TAG_TYPE_MASK,
                      .timestamp  = aggregate->timestamp + (header.timestamp - first.timestamp),
                      .extra      = aggregate->extra,
                      .size       = header.size,
                      .data       = alloc_body(header.size) };
    if (!message->data)
        return AVERROR(ENOMEM);
    memcpy(message->data, tag + FLV_TAG_HEADER_SIZE, header.size);
    return 1;
}

/* Returns whether the message is also for the caller. */
static int obey(RTMPChunkReader *r, RTMPPacket *message)
{
    uint32_t value = message->size >= 4 ? AV_RB32(message->data) : 0;

    switch ((int)message->type) {
    case RTMP_PT_CHUNK_SIZE:
        if ((int32_t)value <= 0) {
            ff_rtmp_packet_destroy(message);
            return refuse(r, "the peer set a chunk size that is not positive");
        }
        r->chunk_size = (int)value;
        return 1;
    case ABORT_MESSAGE:
        if (value < (uint32_t)r->nb_streams)
            av_free(take_body(r, &r->streams[value]));
        ff_rtmp_packet_destroy(message);
        return 0;
    case RTMP_PT_METADATA: /* an aggregate message */
        r->aggregate = *message;
        *message     = (RTMPPacket){ 0 };
        return 0;
    default:
        return 1;
    }
}

int ff_rtmp_chunk_next(RTMPChunkReader *r, RTMPPacket *message)
{
    int ret = r->error ? AVERROR_INVALIDDATA : 0;

    while (!ret) {
        const uint8_t *tag = r->aggregate.data ? next_in_aggregate(r) : NULL;

        if (tag)
            return make_sub_message(&r->aggregate, tag, message);
        if ((ret = read_message(r, message)) <= 0)
            return ret;
        ret = obey(r, message);
    }
    return ret;
}

size_t ff_rtmp_chunks_write(uint8_t *out, const RTMPPacket *message, const uint8_t *header,
                            int header_size, int chunk_size)
{
    /* An extended timestamp ends the first header, and each further chunk repeats it. */
    int time_size     = message->ts_field == EXTENDED_TIME ? 4 : 0;
    size_t nb_further = message->size ? (message->size - 1) / chunk_size : 0;

    if (out)
        bytestream_put_buffer(&out, header, header_size);
    for (int done = 0, size; out && done < message->size; done += size) {
        size = FFMIN(chunk_size, message->size - done);
        if (done) {
            bytestream_put_byte(&out, NO_FIELDS << 6 | message->channel_id);
            bytestream_put_buffer(&out, header + header_size - time_size, time_size);
        }
        bytestream_put_buffer(&out, message->data + done, size);
    }
    return header_size + message->size + nb_further * (1 + time_size);
}
