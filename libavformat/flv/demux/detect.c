/*
 * FLV demuxer: recognising the formats
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/demux/probing.h"
#include "libavformat/flv/syntax/tag.h"

#define NGINX_SIGNATURE "NGINX RTMP"
#define NGINX_OFFSET    40 /* of the Server value, in the onMetaData that nginx-rtmp sends first */

/* The number of tags that link up from the start of a buffer, up to 3. */
static int count_linked_tags(const uint8_t *p, const uint8_t *end)
{
    int count = 0;

    while (count < 3 && end - p >= FLV_TAG_OVERHEAD) {
        FLVTagHeader tag = flv_read_tag_header(p);

        if ((tag.type != FLV_TAG_AUDIO && tag.type != FLV_TAG_VIDEO &&
             tag.type != FLV_TAG_SCRIPT) ||
            tag.stream_id || !tag.size || end - p < tag.size + FLV_TAG_OVERHEAD ||
            (int)AV_RB32(p + FLV_TAG_HEADER_SIZE + tag.size) != FLV_TAG_HEADER_SIZE + tag.size)
            break;
        p += tag.size + FLV_TAG_OVERHEAD;
        count++;
    }
    return count;
}

static int is_buried_header(const uint8_t *p, int size)
{
    return size >= 13 && AV_RB32(p) == MKBETAG('F', 'L', 'V', 1) &&
           AV_RB64(p + 5) == (uint64_t)FLV_FILE_HEADER_SIZE << 32;
}

static int has_file_header(const AVProbeData *p)
{
    return p->buf_size >= FLV_FILE_HEADER_SIZE && !memcmp(p->buf, "FLV", 3) && p->buf[3] < 5 &&
           !p->buf[5] && AV_RB32(p->buf + 5) >= FLV_FILE_HEADER_SIZE;
}

int ff_flv_probe_live(const AVProbeData *p)
{
    int64_t at = has_file_header(p) ? (int64_t)AV_RB32(p->buf + 5) + NGINX_OFFSET : INT_MAX;

    return at + (int)strlen(NGINX_SIGNATURE) <= p->buf_size &&
                   !memcmp(p->buf + at, NGINX_SIGNATURE, strlen(NGINX_SIGNATURE))
               ? AVPROBE_SCORE_MAX
               : 0;
}

int ff_flv_probe_file(const AVProbeData *p)
{
    if (has_file_header(p))
        return ff_flv_probe_live(p) ? 0 : AVPROBE_SCORE_MAX;
    /* A recording that lost its start, or has text before it. This outbids the raw codecs that it
     * holds, but no container.
     */
    for (int at = 0; at < p->buf_size; at++)
        if (count_linked_tags(p->buf + at, p->buf + p->buf_size) == 3 ||
            is_buried_header(p->buf + at, p->buf_size - at))
            return memcmp(p->buf, "KDK", 3) ? AVPROBE_SCORE_EXTENSION + 2 : 0;
    return 0;
}

int ff_flv_probe_kux(const AVProbeData *p)
{
    return p->buf_size >= 5 && !memcmp(p->buf, "KDK\0\0", 5) ? AVPROBE_SCORE_EXTENSION + 1 : 0;
}
