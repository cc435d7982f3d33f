/*
 * RTMP: between bytes and messages
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_RTMP_WIRE_CHUNK_H
#define AVFORMAT_RTMP_WIRE_CHUNK_H

#include <stddef.h>
#include <stdint.h>

#include "libavformat/rtmppkt.h"

#define RTMP_CHUNK_BUFFER_SIZE 65536

/** What the headers on one chunk stream have said, and the message that is under way on it. */
typedef struct RTMPChunkStream {
    uint32_t time;
    uint32_t time_field; ///< the latest timestamp or delta
    int is_extended;     ///< it was an extended timestamp
    int size, type;
    uint32_t message_stream;
    uint8_t *body; ///< NULL between messages
    int received;
} RTMPChunkStream;

typedef struct RTMPChunkReader {
    RTMPChunkStream *streams; ///< by chunk stream id
    int nb_streams;
    int chunk_size;
    int omits_time;     ///< the peer leaves the extended timestamp out of type 3 chunks
    int64_t unfinished; ///< the size of all messages that are under way

    int id;   ///< of the chunk whose data comes next, or 0 if a header does
    int left; ///< of that data

    RTMPPacket aggregate; ///< whose sub-messages are being handed out
    int64_t nb_cut_aggregates;

    const char *error; ///< why the input is unreadable from here on, or NULL
    int64_t offset;    ///< of buffer in the input
    int start, end;
    uint8_t buffer[RTMP_CHUNK_BUFFER_SIZE];
} RTMPChunkReader;

/** Free what a reader holds, and make it ready for a new input. It is zeroed or used before. */
void ff_rtmp_chunk_reset(RTMPChunkReader *r);

/**
 * Make room for input, once ff_rtmp_chunk_next() has asked for it. The caller adds what it
 * has put there to r->end.
 * @return the size of the room, which is at r->buffer + r->end
 */
int ff_rtmp_chunk_make_room(RTMPChunkReader *r);

/**
 * Get the next whole message. Its data is padded, and the caller's to free.
 * @return 1, or 0 if more input is needed, or an error; AVERROR_INVALIDDATA sets r->error
 */
int ff_rtmp_chunk_next(RTMPChunkReader *r, RTMPPacket *message);

/**
 * Write a message as chunks.
 * @param out    NULL to measure
 * @param header that of the first chunk, with a basic header of one byte
 * @return the size
 */
size_t ff_rtmp_chunks_write(uint8_t *out, const RTMPPacket *message, const uint8_t *header,
                            int header_size, int chunk_size);

/** How many bytes of the input have been used. */
static inline int64_t rtmp_chunk_position(const RTMPChunkReader *r)
{
    return r->offset + r->start;
}

#endif /* AVFORMAT_RTMP_WIRE_CHUNK_H */
