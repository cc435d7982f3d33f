/*
 * Recordings of random frames, and what comes out of them
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <stdio.h>
#include <string.h>

#include "libavutil/adler32.h"
#include "libavutil/intreadwrite.h"
#include "libavutil/mastering_display_metadata.h"
#include "libavutil/mem.h"
#include "libavutil/opt.h"
#include "recording.h"

#define TICK_MS     20
#define VIDEO_MS    40
#define KEYFRAME_MS 1000

AVFormatContext *plan_muxer(const Plan *plan)
{
    AVFormatContext *out;

    if (avformat_alloc_output_context2(&out, NULL, "flv", NULL) < 0)
        return NULL;
    for (int i = 0; i < plan->videos + plan->audios; i++) {
        AVStream *st = avformat_new_stream(out, NULL);

        if (!st) {
            avformat_free_context(out);
            return NULL;
        }
        st->codecpar->codec_type = i < plan->videos ? AVMEDIA_TYPE_VIDEO : AVMEDIA_TYPE_AUDIO;
        st->codecpar->codec_id   = i < plan->videos ? AV_CODEC_ID_VP8 : AV_CODEC_ID_AAC;
        st->codecpar->width = st->codecpar->height = 64;
        st->codecpar->sample_rate                  = 48000;
        st->codecpar->ch_layout                    = (AVChannelLayout)AV_CHANNEL_LAYOUT_STEREO;
    }
    return out;
}

int start_muxer(AVFormatContext *out, Memory *memory, const char *options)
{
    /* Not as a dictionary, whose entries FFmpeg drops silently if memory runs out. */
    int ret = av_set_options_string(out->priv_data, options, "=", ":");

    if (ret >= 0 && !(out->pb = memory_open(memory, 1)))
        ret = AVERROR(ENOMEM);
    return ret < 0 ? ret : avformat_write_header(out, NULL);
}

void free_muxer(AVFormatContext *out)
{
    AVIOContext *pb = out->pb;

    avformat_free_context(out);
    memory_close(&pb);
}

static int attach(AVPacket *pkt, enum AVPacketSideDataType type, const void *data, size_t size)
{
    uint8_t *copy = av_packet_new_side_data(pkt, type, size);

    if (copy)
        memcpy(copy, data, size);
    return copy ? 0 : AVERROR(ENOMEM);
}

static int attach_change(AVPacket *pkt, int is_video, int number)
{
    static const char layouts[2][24] = { "channel_layout\0FL+FR", "channel_layout\0FR+FL" };
    AVContentLightMetadata light     = { 100 + number, 50 };
    uint8_t header[]                 = { 0x11, 0x90, 0, number };
    int ret;

    if (is_video)
        return attach(pkt, AV_PKT_DATA_CONTENT_LIGHT_LEVEL, &light, sizeof(light));
    ret = attach(pkt, AV_PKT_DATA_NEW_EXTRADATA, header, sizeof(header));
    return ret < 0 ? ret : attach(pkt, AV_PKT_DATA_STRINGS_METADATA, layouts[number & 1], 21);
}

static void note(Reading *reading, const AVPacket *pkt, int is_video, int track, uint32_t config)
{
    CHECK(reading->count < MAX_PACKETS);
    reading->packets[reading->count++] = (Seen){ is_video,
                                                 track,
                                                 pkt->size,
                                                 pkt->flags,
                                                 pkt->dts,
                                                 pkt->pos,
                                                 av_adler32_update(1, pkt->data, pkt->size),
                                                 config };
}

static int write_frame(AVFormatContext *out, const Plan *plan, AVPacket *pkt, int index, int time,
                       Reading *written)
{
    int is_video = index < plan->videos;
    int ret = av_new_packet(pkt, 8 + below(is_video && plan->frame_size ? plan->frame_size : 200));

    if (ret < 0)
        return ret;
    fill_random(pkt->data, pkt->size);
    pkt->data[0]      = 1; /* not ADTS */
    pkt->stream_index = index;
    pkt->dts = pkt->pts = plan->start + time;
    pkt->flags          = !is_video || time % KEYFRAME_MS == 0 ? AV_PKT_FLAG_KEY : 0;
    if (plan->change_every && time % plan->change_every == 0)
        ret = attach_change(pkt, is_video, time / plan->change_every);
    if (written)
        note(written, pkt, is_video, is_video ? index : index - plan->videos, 0);
    if (ret >= 0)
        ret = av_write_frame(out, pkt);
    av_packet_unref(pkt);
    return ret;
}

int write_frames(AVFormatContext *out, const Plan *plan, Reading *written)
{
    AVPacket *pkt = av_packet_alloc();
    int ret       = pkt ? 0 : AVERROR(ENOMEM);

    for (int time = 0; time < plan->ms && ret >= 0; time += TICK_MS)
        for (int i = time % VIDEO_MS ? plan->videos : 0;
             i < plan->videos + plan->audios && ret >= 0; i++)
            ret = write_frame(out, plan, pkt, i, time, written);
    av_packet_free(&pkt);
    return ret;
}

int record(Memory *memory, const Plan *plan, Reading *written)
{
    Memory part          = { .is_pipe   = memory->is_pipe,
                             .error     = memory->error,
                             .fail_from = memory->fail_from };
    AVFormatContext *out = plan_muxer(plan);
    int ret;

    if (!out)
        return AVERROR(ENOMEM);
    if ((ret = start_muxer(out, &part, plan->options)) >= 0 &&
        (ret = write_frames(out, plan, written)) >= 0)
        ret = av_write_trailer(out);
    free_muxer(out);
    memory_splice(memory, memory->size, 0, part.data, part.size);
    memory->operations = part.operations;
    memory->seeks      = part.seeks;
    memory_free(&part);
    return FFMIN(ret, 0);
}

static uint32_t follow_config(Reading *reading, const AVStream *st, const AVPacket *pkt,
                              int is_video)
{
    uint32_t *header = &reading->header[is_video][st->id];
    size_t size;
    const uint8_t *data = av_packet_get_side_data(pkt, AV_PKT_DATA_NEW_EXTRADATA, &size);
    const AVContentLightMetadata *light =
        (void *)av_packet_get_side_data(pkt, AV_PKT_DATA_CONTENT_LIGHT_LEVEL, NULL);

    if (data)
        *header = av_adler32_update(1, data, size);
    else if (!*header && st->codecpar->extradata)
        *header = av_adler32_update(1, st->codecpar->extradata, st->codecpar->extradata_size);
    /* The first level, 100, is on the stream. */
    if (light)
        reading->light[st->id] = light->MaxCLL - 100;
    return is_video ? reading->light[st->id] : *header;
}

int read_packets(AVFormatContext *in, Reading *reading, int count)
{
    AVPacket *pkt = av_packet_alloc();
    int ret       = pkt ? 0 : AVERROR(ENOMEM);

    while (ret >= 0 && count-- && (ret = av_read_frame(in, pkt)) >= 0) {
        const AVStream *st = in->streams[pkt->stream_index];
        int is_video       = st->codecpar->codec_type == AVMEDIA_TYPE_VIDEO;

        for (int i = 0; i < AV_INPUT_BUFFER_PADDING_SIZE; i++)
            CHECK_EQUAL(pkt->data[pkt->size + i], 0);
        CHECK(pkt->buf->size <= (size_t)(pkt->size + AV_INPUT_BUFFER_PADDING_SIZE) * 5 / 4 + 64);
        note(reading, pkt, is_video, st->id, follow_config(reading, st, pkt, is_video));
        av_packet_unref(pkt);
    }
    av_packet_free(&pkt);
    return ret;
}

int read_all(Memory *memory, const char *options, Reading *reading)
{
    AVFormatContext *in;
    int ret = memory_open_input(&in, memory, options);

    reading->count = 0;
    memset(reading->header, 0, sizeof(reading->header));
    memset(reading->light, 0, sizeof(reading->light));
    if (ret >= 0)
        ret = read_packets(in, reading, -1);
    memory_close_input(&in);
    return ret;
}

AVFormatContext *open_on_disk(const Memory *memory, const char *options)
{
    FILE *file           = fopen("in.flv", "wb");
    AVDictionary *parsed = NULL;
    AVFormatContext *in  = NULL;

    CHECK(file && fwrite(memory->data, memory->size, 1, file) == 1 && !fclose(file));
    CHECK_EQUAL(av_dict_parse_string(&parsed, options, "=", ":", 0), 0);
    CHECK_EQUAL(avformat_open_input(&in, "in.flv", NULL, &parsed), 0);
    av_dict_free(&parsed);
    return in;
}

int same_frame(const Seen *a, const Seen *b)
{
    return a->is_video == b->is_video && a->track == b->track && a->size == b->size &&
           a->flags == b->flags && a->dts == b->dts && a->checksum == b->checksum;
}

void check_same_frames(const Reading *got, const Reading *expected)
{
    CHECK_EQUAL(got->count, expected->count);
    for (int i = 0; i < got->count; i++)
        CHECK(same_frame(&got->packets[i], &expected->packets[i]));
}

int64_t tag_end(const Memory *memory, int64_t pos)
{
    return pos + 11 + AV_RB24(memory->data + pos + 1);
}
