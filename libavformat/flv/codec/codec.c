/*
 * The codecs that FLV carries
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/codec/codec.h"

/* SoundFormat values that say more than a codec. */
enum {
    SOUND_PCM            = 0,
    SOUND_PCM_LE         = 3,
    SOUND_NELLYMOSER_16K = 4,
    SOUND_NELLYMOSER_8K  = 5,
    SOUND_ALAW           = 7,
    SOUND_MULAW          = 8,
    SOUND_SPEEX          = 11,
    SOUND_MP3_8K         = 14,
};

#define SOUND_STEREO 1
#define SOUND_16_BIT 2

#define CODEC_ROW(name, kind, legacy_id, fourcc, record_type, parsing, flags)            \
    { AV_CODEC_ID_##name,       FLV_##kind, legacy_id, fourcc, FLV_RECORD_##record_type, \
      AVSTREAM_PARSE_##parsing, flags },

static const FLVCodec codecs[] = { FLV_CODECS(CODEC_ROW) };
static const int sound_rates[] = { 5512, 11025, 22050, 44100 };

const FLVCodec *ff_flv_codec_next(const FLVCodec *prev)
{
    if (!prev)
        return codecs;
    return prev + 1 < codecs + FF_ARRAY_ELEMS(codecs) ? prev + 1 : NULL;
}

const FLVCodec *ff_flv_codec_by_id(enum AVCodecID id)
{
    for (size_t i = 0; i < FF_ARRAY_ELEMS(codecs); i++)
        if (codecs[i].id == id)
            return &codecs[i];
    return NULL;
}

const FLVCodec *ff_flv_codec_by_fourcc(enum FLVKind kind, uint32_t fourcc)
{
    for (size_t i = 0; fourcc && i < FF_ARRAY_ELEMS(codecs); i++)
        if (codecs[i].fourcc == fourcc && codecs[i].kind == kind)
            return &codecs[i];
    return NULL;
}

const FLVCodec *ff_flv_codec_by_legacy_byte(enum FLVKind kind, int byte)
{
    int id = kind == FLV_AUDIO ? byte >> 4 : byte & 15;

    if (kind == FLV_AUDIO) {
        /* Platform-endian PCM was in practice always written on little-endian machines. */
        if (id == SOUND_PCM || id == SOUND_PCM_LE)
            return ff_flv_codec_by_id(byte & SOUND_16_BIT ? AV_CODEC_ID_PCM_S16LE
                                                          : AV_CODEC_ID_PCM_U8);
        if (id == SOUND_NELLYMOSER_16K || id == SOUND_NELLYMOSER_8K)
            return ff_flv_codec_by_id(AV_CODEC_ID_NELLYMOSER);
        if (id == SOUND_MP3_8K)
            return ff_flv_codec_by_id(AV_CODEC_ID_MP3);
    }
    for (size_t i = 0; i < FF_ARRAY_ELEMS(codecs); i++)
        if (codecs[i].legacy_id == id && codecs[i].kind == kind)
            return &codecs[i];
    return NULL;
}

void ff_flv_read_sound_byte(int byte, int *sample_rate, int *channels)
{
    int format = byte >> 4;

    *sample_rate = sound_rates[byte >> 2 & 3];
    *channels    = 1 + (byte & SOUND_STEREO);
    if (format == SOUND_ALAW || format == SOUND_MULAW || format == SOUND_MP3_8K) {
        *sample_rate = 8000;
    } else if (format == SOUND_NELLYMOSER_8K || format == SOUND_NELLYMOSER_16K ||
               format == SOUND_SPEEX) {
        *sample_rate = format == SOUND_NELLYMOSER_8K ? 8000 : 16000;
        *channels    = 1;
    }
}

int ff_flv_make_sound_byte(const FLVCodec *codec, int sample_rate, int channels, int *byte)
{
    int format = codec->legacy_id, rate_bits = 0, stated_rate, stated_channels;

    /* AAC has one fixed byte, and MP3 players take 48 kHz from the frames. */
    if (codec->id == AV_CODEC_ID_AAC)
        channels = 2;
    if (codec->id == AV_CODEC_ID_AAC || (codec->id == AV_CODEC_ID_MP3 && sample_rate == 48000))
        sample_rate = 44100;

    if (codec->id == AV_CODEC_ID_NELLYMOSER && (sample_rate == 8000 || sample_rate == 16000))
        format = sample_rate == 8000 ? SOUND_NELLYMOSER_8K : SOUND_NELLYMOSER_16K;
    for (int i = 0; i < 4; i++)
        if (sample_rate == sound_rates[i])
            rate_bits = i;
    /* The specification says 0, but FFmpeg has always written 1 and players ignore it. */
    if (format == SOUND_SPEEX)
        rate_bits = 1;

    *byte = format << 4 | rate_bits << 2 | (codec->id != AV_CODEC_ID_PCM_U8 ? SOUND_16_BIT : 0) |
            (channels > 1);
    ff_flv_read_sound_byte(*byte, &stated_rate, &stated_channels);
    return stated_rate == sample_rate && stated_channels == channels;
}
