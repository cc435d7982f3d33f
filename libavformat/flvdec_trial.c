/*
 * FLV demuxer: a trial decode of one frame
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/avcodec.h"
#include "libavutil/opt.h"
#include "flvdec_trial.h"

static int open_decoder(AVCodecContext *decoder, const AVCodecParameters *par,
                        const char *whitelist)
{
    int ret = avcodec_parameters_to_context(decoder, par);

    if (ret < 0)
        return ret;
    if (whitelist && (ret = av_opt_set(decoder, "codec_whitelist", whitelist, 0)) < 0)
        return ret;
    decoder->log_level_offset = AV_LOG_TRACE;
    decoder->thread_count     = 1;
    decoder->err_recognition  = AV_EF_BITSTREAM | AV_EF_BUFFER | AV_EF_EXPLODE;
    decoder->skip_loop_filter = AVDISCARD_ALL;
    return avcodec_open2(decoder, NULL, NULL);
}

static int receive_frames(AVCodecContext *decoder, AVFrame *frame)
{
    int ret;

    while ((ret = avcodec_receive_frame(decoder, frame)) >= 0)
        if (frame->decode_error_flags)
            return AVERROR_INVALIDDATA;
    return ret == AVERROR(EAGAIN) || ret == AVERROR_EOF ? 0 : ret;
}

static int decode(AVCodecContext *decoder, const FLVMessage *m)
{
    AVPacket *pkt  = av_packet_alloc();
    AVFrame *frame = av_frame_alloc();
    int ret        = pkt && frame ? av_new_packet(pkt, m->size) : AVERROR(ENOMEM);

    if (ret >= 0) {
        memcpy(pkt->data, m->data, m->size);
        pkt->flags = AV_PKT_FLAG_KEY;
        ret        = avcodec_send_packet(decoder, pkt);
    }
    if (ret >= 0)
        ret = receive_frames(decoder, frame);
    if (ret >= 0)
        ret = avcodec_send_packet(decoder, NULL);
    if (ret >= 0)
        ret = receive_frames(decoder, frame);
    av_frame_free(&frame);
    av_packet_free(&pkt);
    return ret;
}

static int try_decoder(AVCodecContext *decoder, const FLVMessage *m, const char *whitelist,
                       AVCodecParameters *par)
{
    int ret = open_decoder(decoder, par, whitelist);
    int passed;

    if (ret < 0)
        return ret == AVERROR(ENOMEM) ? ret : FLV_TRIAL_IMPOSSIBLE;
    if ((ret = decode(decoder, m)) == AVERROR(ENOMEM))
        return ret;
    passed = ret >= 0;
    if ((ret = avcodec_parameters_from_context(par, decoder)) < 0)
        return ret;
    return passed ? FLV_TRIAL_PASSED : FLV_TRIAL_FAILED;
}

int ff_flv_trial_decode(const FLVTrack *track, const FLVMessage *m, const char *whitelist,
                        AVCodecParameters *par)
{
    const AVCodec *codec = avcodec_find_decoder(track->codec->id);
    AVCodecContext *decoder;
    int ret;

    par->codec_type = track->kind == FLV_AUDIO ? AVMEDIA_TYPE_AUDIO : AVMEDIA_TYPE_VIDEO;
    par->codec_id   = track->codec->id;
    ff_flv_track_describe_sound(track, par);
    if ((ret = ff_flv_track_describe_record(track, par)) < 0)
        return ret;
    if (!codec)
        return FLV_TRIAL_IMPOSSIBLE;

    if (!(decoder = avcodec_alloc_context3(codec)))
        return AVERROR(ENOMEM);
    ret = try_decoder(decoder, m, whitelist, par);
    avcodec_free_context(&decoder);
    return ret;
}
