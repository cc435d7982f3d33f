/*
 * List the tracks, channel layouts and HDR data of a file, and copy them into FLV
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/* Build: cc tracks.c $(pkg-config --cflags --libs eflv)    Run: ./a.out INPUT OUTPUT.flv */

#include <stdio.h>

#include <libavformat/avformat.h>
#include <libavutil/mastering_display_metadata.h>
#include <libavutil/pixdesc.h>

/* Before FFmpeg 6.1, side data is on the stream and not among its codec parameters. */
#if LIBAVFORMAT_VERSION_INT < AV_VERSION_INT(60, 16, 100)
#define SIDE_DATA(st)    ((st)->side_data)
#define NB_SIDE_DATA(st) ((st)->nb_side_data)
#else
#define SIDE_DATA(st)    ((st)->codecpar->coded_side_data)
#define NB_SIDE_DATA(st) ((st)->codecpar->nb_coded_side_data)
#endif

static void describe(const AVStream *st)
{
    const AVCodecParameters *par = st->codecpar;
    char layout[128];

    printf("%s track %d: %s", av_get_media_type_string(par->codec_type), st->id,
           avcodec_get_name(par->codec_id));
    if (par->codec_type == AVMEDIA_TYPE_VIDEO)
        printf(", %dx%d, transfer %s", par->width, par->height,
               av_color_transfer_name(par->color_trc));
    if (par->codec_type == AVMEDIA_TYPE_AUDIO &&
        av_channel_layout_describe(&par->ch_layout, layout, sizeof(layout)) > 0)
        printf(", %s", layout);
    for (int i = 0; i < NB_SIDE_DATA(st); i++)
        if (SIDE_DATA(st)[i].type == AV_PKT_DATA_CONTENT_LIGHT_LEVEL)
            printf(", MaxCLL %u", ((const AVContentLightMetadata *)SIDE_DATA(st)[i].data)->MaxCLL);
    printf("\n");
}

static int add_stream(AVFormatContext *out, const AVStream *from)
{
    AVStream *st = avformat_new_stream(out, NULL);
    int ret      = st ? avcodec_parameters_copy(st->codecpar, from->codecpar) : AVERROR(ENOMEM);

    if (ret < 0)
        return ret;
    st->codecpar->codec_tag = 0;
    st->disposition         = from->disposition;
    st->sample_aspect_ratio = from->sample_aspect_ratio;
    st->avg_frame_rate      = from->avg_frame_rate;
#if LIBAVFORMAT_VERSION_INT < AV_VERSION_INT(60, 16, 100)
    for (const AVPacketSideData *side = from->side_data;
         side < from->side_data + from->nb_side_data; side++) {
        uint8_t *copy = av_stream_new_side_data(st, side->type, side->size);

        if (!copy)
            return AVERROR(ENOMEM);
        memcpy(copy, side->data, side->size);
    }
#endif
    return av_dict_copy(&st->metadata, from->metadata, 0);
}

static int copy(AVFormatContext *in, AVFormatContext *out, AVPacket *pkt)
{
    int ret = 0;

    for (unsigned i = 0; i < in->nb_streams && ret >= 0; i++) {
        describe(in->streams[i]);
        ret = add_stream(out, in->streams[i]);
    }
    if (ret < 0 || (ret = avio_open(&out->pb, out->url, AVIO_FLAG_WRITE)) < 0 ||
        (ret = avformat_write_header(out, NULL)) < 0)
        return ret;
    while (ret >= 0 && (ret = av_read_frame(in, pkt)) >= 0) {
        /* FLV has no list of streams, so one can appear later. Side data carries the changes. */
        if ((unsigned)pkt->stream_index < out->nb_streams) {
            av_packet_rescale_ts(pkt, in->streams[pkt->stream_index]->time_base,
                                 out->streams[pkt->stream_index]->time_base);
            ret = av_interleaved_write_frame(out, pkt);
        }
        av_packet_unref(pkt);
    }
    return ret == AVERROR_EOF ? av_write_trailer(out) : ret;
}

int main(int argc, char **argv)
{
    AVFormatContext *in = NULL, *out = NULL;
    AVPacket *pkt;
    int ret;

    if (argc != 3) {
        fprintf(stderr, "Usage: %s INPUT OUTPUT.flv\n", argv[0]);
        return 2;
    }
    ret =
        (pkt = av_packet_alloc()) ? avformat_open_input(&in, argv[1], NULL, NULL) : AVERROR(ENOMEM);
    if (ret >= 0 && (ret = avformat_find_stream_info(in, NULL)) >= 0 &&
        (ret = avformat_alloc_output_context2(&out, NULL, "flv", argv[2])) >= 0)
        ret = copy(in, out, pkt);
    if (ret < 0)
        fprintf(stderr, "%s\n", av_err2str(ret));

    if (out)
        avio_closep(&out->pb);
    avformat_free_context(out);
    avformat_close_input(&in);
    av_packet_free(&pkt);
    return ret < 0;
}
