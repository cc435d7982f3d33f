/*
 * The audio codecs in FLV
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/intreadwrite.h"
#include "libavcodec/ac3_parser_internal.h"
#include "libavcodec/bytestream.h"
#include "libavcodec/get_bits.h"
#include "libavcodec/mpeg4audio.h"
#include "libavcodec/mpegaudiodecheader.h"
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

#define OPUS_HEAD_SIZE   19
#define OPUS_MAGIC_SIZE  8
#define OPUS_CHANNELS_AT 9
#define OPUS_GAIN_AT     16
#define OPUS_FAMILY_AT   18
#define OPUS_RATE        48000

#define MIN_AC3_SIZE 7 /* holds the header up to lfeon */

static const int sound_rates[] = { 5512, 11025, 22050, 44100 };

enum AVCodecID ff_flv_sound_variant(int byte)
{
    int format = byte >> 4;

    /* Platform-endian PCM was in practice always written on little-endian machines. */
    if (format == SOUND_PCM || format == SOUND_PCM_LE)
        return byte & SOUND_16_BIT ? AV_CODEC_ID_PCM_S16LE : AV_CODEC_ID_PCM_U8;
    if (format == SOUND_NELLYMOSER_16K || format == SOUND_NELLYMOSER_8K)
        return AV_CODEC_ID_NELLYMOSER;
    return format == SOUND_MP3_8K ? AV_CODEC_ID_MP3 : AV_CODEC_ID_NONE;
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

static void describe_sound(AVCodecParameters *par, int sample_rate, int channels)
{
    if (sample_rate > 0)
        par->sample_rate = sample_rate;
    if (channels > 0 && channels != par->ch_layout.nb_channels) {
        av_channel_layout_uninit(&par->ch_layout);
        /* Above stereo each codec has layouts of its own, which its decoder knows. */
        if (channels <= 2)
            av_channel_layout_default(&par->ch_layout, channels);
        else
            par->ch_layout =
                (AVChannelLayout){ .order = AV_CHANNEL_ORDER_UNSPEC, .nb_channels = channels };
    }
}

static int make_aac(AVBufferRef **extradata, int sample_rate, int channels, int profile)
{
    /* HE-AAC is signalled implicitly, as its low-complexity core. */
    int object_type = profile >= 0 && profile < 4 ? profile + 1 : AOT_AAC_LC;
    uint8_t config[2];

    if (profile + 1 == AOT_SBR || profile + 1 == AOT_PS)
        sample_rate /= 2;
    if (profile + 1 == AOT_PS)
        channels = 1;
    if (channels == 7 || channels > 8)
        return 0;
    for (int index = 0; index < 13; index++) {
        if (ff_mpeg4audio_sample_rates[index] != sample_rate)
            continue;
        AV_WB16(config, object_type << 11 | index << 7 | FFMIN(channels, 7) << 3);
        return ff_flv_extradata_copy(extradata, config, sizeof(config));
    }
    return 0;
}

static int aac_is_specified(av_unused const FLVCodec *codec, av_unused const uint8_t *data,
                            int size)
{
    return size >= 2;
}

/* What may follow the first two bytes announces SBR, which decoders also find by themselves. */
static int aac_is_covered(av_unused const FLVCodec *codec, const AVBufferRef *extradata,
                          const uint8_t *data, int size)
{
    return size >= 2 && extradata->size >= 2 && !memcmp(extradata->data, data, 2);
}

static void describe_aac(AVCodecParameters *par, const AVBufferRef *extradata)
{
    MPEG4AudioConfig aac;

    if (avpriv_mpeg4audio_get_config2(&aac, extradata->data, (int)extradata->size, 1, NULL) >= 0)
        describe_sound(par, aac.ext_sample_rate ? aac.ext_sample_rate : aac.sample_rate,
                       aac.channels);
}

/* SBR doubles both the samples and the rate, so the core's are enough. */
static int aac_frame_usec(const AVBufferRef *extradata, av_unused const uint8_t *data,
                          av_unused int size)
{
    MPEG4AudioConfig aac;
    int bit = extradata ? avpriv_mpeg4audio_get_config2(&aac, extradata->data, (int)extradata->size,
                                                        1, NULL)
                        : -1;
    int is_short;

    if (bit < 0 || aac.object_type < AOT_AAC_MAIN || aac.object_type > AOT_AAC_LTP ||
        aac.sample_rate < 1000)
        return 0;
    is_short = extradata->data[bit / 8] >> (7 - bit % 8) & 1; /* frameLengthFlag */
    return (is_short ? 960 : 1024) * AV_TIME_BASE / aac.sample_rate;
}

int ff_flv_aac_first_channels(const uint8_t *data, int size)
{
    enum {
        CHANNEL_PAIR = 1,
        FILL         = 6
    };
    GetBitContext gb;
    int element = FILL;

    if (init_get_bits8(&gb, data, size) < 0)
        return 0;
    while (get_bits_left(&gb) >= 16 && (element = (int)get_bits(&gb, 3)) == FILL) {
        int bytes = (int)get_bits(&gb, 4);

        if (bytes == 15)
            bytes += (int)get_bits(&gb, 8) - 1;
        skip_bits_long(&gb, 8 * bytes);
    }
    return element <= CHANNEL_PAIR ? 1 + (element == CHANNEL_PAIR) : 0;
}

const FLVCodecOps ff_flv_aac_ops = {
    .frame_usec   = aac_frame_usec,
    .normalize    = ff_flv_normalize_plain,
    .make_audio   = make_aac,
    .is_specified = aac_is_specified,
    .is_covered   = aac_is_covered,
    .describe     = describe_aac,
};

static int make_opus(AVBufferRef **extradata, av_unused int sample_rate, int channels,
                     av_unused int profile)
{
    /* RFC 7845 family 1 for 3 to 8 channels, coupled as libopus does: streams, pairs, mapping */
    static const uint8_t surround[6][10] = {
        { 2, 1, 0, 2, 1 },          { 2, 2, 0, 1, 2, 3 },          { 3, 2, 0, 4, 1, 2, 3 },
        { 4, 2, 0, 4, 1, 2, 3, 5 }, { 4, 3, 0, 4, 1, 2, 3, 5, 6 }, { 5, 3, 0, 6, 1, 2, 3, 4, 5, 7 },
    };
    uint8_t head[OPUS_HEAD_SIZE + 2 + 255] = "OpusHead\1";
    uint8_t *table                         = head + OPUS_HEAD_SIZE;

    head[9] = channels;
    AV_WL32(head + 12, OPUS_RATE);
    if (channels <= 2)
        return ff_flv_extradata_copy(extradata, head, OPUS_HEAD_SIZE);

    head[OPUS_FAMILY_AT] = channels <= 8 ? 1 : 255;
    table[0]             = channels;
    for (int i = 0; i < channels; i++)
        table[2 + i] = i;
    if (channels <= 8)
        memcpy(table, surround[channels - 3], 2 + channels);
    return ff_flv_extradata_copy(extradata, head, OPUS_HEAD_SIZE + 2 + channels);
}

int ff_flv_opus_head_lacks_mapping(const uint8_t *data, int size)
{
    return size >= OPUS_HEAD_SIZE && !memcmp(data, "OpusHead", OPUS_MAGIC_SIZE) &&
           data[OPUS_CHANNELS_AT] > 2 && !data[OPUS_FAMILY_AT];
}

int ff_flv_opus_names_speakers(const AVBufferRef *extradata)
{
    return extradata && extradata->data[OPUS_FAMILY_AT] <= 1;
}

static int add_opus_mapping(AVBufferRef **extradata, const uint8_t *head)
{
    int ret = make_opus(extradata, OPUS_RATE, head[OPUS_CHANNELS_AT], -1);

    if (ret >= 0)
        memcpy((*extradata)->data, head, OPUS_FAMILY_AT);
    return ret;
}

static int normalize_opus(AVBufferRef **extradata, av_unused const FLVCodec *codec,
                          const uint8_t *data, int size)
{
    uint8_t head[OPUS_HEAD_SIZE + 2 + 255] = "OpusHead";
    uint8_t *body                          = head + OPUS_MAGIC_SIZE;

    if (ff_flv_opus_head_lacks_mapping(data, size))
        return add_opus_mapping(extradata, data);
    if (size >= OPUS_HEAD_SIZE && !memcmp(data, head, OPUS_MAGIC_SIZE))
        return ff_flv_extradata_copy(extradata, data, size);
    if (size < OPUS_HEAD_SIZE - OPUS_MAGIC_SIZE || size > (int)sizeof(head) - OPUS_MAGIC_SIZE ||
        data[0] > 1)
        return 0;

    /* No magic: version 1 is the rest of an OpusHead, version 0 is MP4's big-endian dOps. */
    memcpy(body, data, size);
    if (!data[0]) {
        body[0] = 1;
        AV_WL16(body + 2, AV_RB16(data + 2));
        AV_WL32(body + 4, AV_RB32(data + 4));
        AV_WL16(body + 8, AV_RB16(data + 8));
    }
    return ff_flv_extradata_copy(extradata, head, OPUS_MAGIC_SIZE + size);
}

static int opus_is_specified(av_unused const FLVCodec *codec, const uint8_t *data, int size)
{
    return !size || (size >= OPUS_MAGIC_SIZE && !memcmp(data, "OpusHead", OPUS_MAGIC_SIZE));
}

/* The pre-skip, which lies between the channels and the gain, no longer matters once decoding has
 * begun. */
static int opus_is_covered(av_unused const FLVCodec *codec, const AVBufferRef *extradata,
                           const uint8_t *data, int size)
{
    return (int)extradata->size == size &&
           extradata->data[OPUS_CHANNELS_AT] == data[OPUS_CHANNELS_AT] &&
           !memcmp(extradata->data + OPUS_GAIN_AT, data + OPUS_GAIN_AT, size - OPUS_GAIN_AT);
}

static void describe_opus(AVCodecParameters *par, const AVBufferRef *extradata)
{
    describe_sound(par, OPUS_RATE, extradata->data[OPUS_CHANNELS_AT]);
    par->initial_padding = AV_RL16(extradata->data + 10);
    par->seek_preroll    = OPUS_RATE * 80 / 1000;
}

/* RFC 6716, 3.1 */
static int opus_frame_usec(av_unused const AVBufferRef *extradata, const uint8_t *data, int size)
{
    static const int silk[] = { 10000, 20000, 40000, 60000 };
    int config = data[0] >> 3, code = data[0] & 3;
    int usec = config < 12   ? silk[config & 3]
               : config < 16 ? silk[config & 1]
                             : 2500 << (config & 3);

    if (code < 3)
        return code ? 2 * usec : usec;
    return size > 1 ? (data[1] & 63) * usec : 0;
}

const FLVCodecOps ff_flv_opus_ops = {
    .frame_usec   = opus_frame_usec,
    .normalize    = normalize_opus,
    .make_audio   = make_opus,
    .is_specified = opus_is_specified,
    .is_covered   = opus_is_covered,
    .describe     = describe_opus,
};

static int normalize_flac(AVBufferRef **extradata, av_unused const FLVCodec *codec,
                          const uint8_t *data, int size)
{
    int skip = size > 4 && !memcmp(data, "fLaC", 4) ? 4 : 0;

    if (size - skip >= FLV_FLAC_SHORT && (AV_RB32(data + skip) & 0x7fffffff) == FLV_FLAC_BARE)
        skip += 4;
    return size - skip >= FLV_FLAC_BARE
               ? ff_flv_extradata_copy(extradata, data + skip, FLV_FLAC_BARE)
               : 0;
}

void ff_flv_extradata_wrap_flac(uint8_t out[FLV_FLAC_SPEC], const AVBufferRef *extradata,
                                enum FLVFlacHeader form)
{
    if (form == FLV_FLAC_SPEC)
        bytestream_put_be32(&out, MKBETAG('f', 'L', 'a', 'C'));
    if (form != FLV_FLAC_BARE)
        bytestream_put_be32(&out, 1U << 31 | FLV_FLAC_BARE); /* the last block: STREAMINFO */
    memcpy(out, extradata->data, FLV_FLAC_BARE);
}

static int flac_is_specified(av_unused const FLVCodec *codec, const uint8_t *data, int size)
{
    return size >= FLV_FLAC_SPEC && !memcmp(data, "fLaC", 4);
}

static void describe_flac(AVCodecParameters *par, const AVBufferRef *extradata)
{
    const uint8_t *data = extradata->data;

    describe_sound(par, (int)AV_RB24(data + 10) >> 4, (data[12] >> 1 & 7) + 1);
    par->bits_per_raw_sample = (AV_RB16(data + 12) >> 4 & 31) + 1;
}

/* Only if STREAMINFO says that all blocks have one size. */
static int flac_frame_usec(const AVBufferRef *extradata, av_unused const uint8_t *data,
                           av_unused int size)
{
    const uint8_t *info = extradata ? extradata->data : NULL;
    int rate            = info ? (int)AV_RB24(info + 10) >> 4 : 0;

    if (rate < 1000 || AV_RB16(info) != AV_RB16(info + 2))
        return 0;
    return (int)av_rescale(AV_RB16(info), AV_TIME_BASE, rate);
}

const FLVCodecOps ff_flv_flac_ops = {
    .frame_usec   = flac_frame_usec,
    .normalize    = normalize_flac,
    .is_specified = flac_is_specified,
    .describe     = describe_flac,
};

/* Returns whether data begins with a valid header of AC-3 or E-AC-3. */
static int parse_ac3_header(AC3HeaderInfo *header, const uint8_t *data, int size)
{
    return size >= MIN_AC3_SIZE && avpriv_ac3_parse_header(&header, data, size) >= 0;
}

/* The duration is that of the first independent substream (ATSC A/52, annex E). */
int64_t ff_flv_eac3_duration(const uint8_t *data, int size, int64_t ticks)
{
    AC3HeaderInfo header;
    int64_t samples = 0;
    int rate        = 0;

    for (int at = 0; at < size && parse_ac3_header(&header, data + at, size - at);
         at += header.frame_size) {
        if (header.frame_type != EAC3_FRAME_TYPE_DEPENDENT && !header.substreamid) {
            rate = header.sample_rate;
            samples += (int64_t)AC3_BLOCK_SIZE * header.num_blocks;
        }
    }
    return rate ? av_rescale_rnd(samples, ticks, rate, AV_ROUND_DOWN) : 0;
}

static int ac3_frame_usec(av_unused const AVBufferRef *extradata, const uint8_t *data, int size)
{
    return (int)FFMIN(ff_flv_eac3_duration(data, size, AV_TIME_BASE), INT_MAX);
}

/* Of the first substream. A dependent one may add channels. */
static FLVSound ac3_frame_sound(const uint8_t *data, int size)
{
    AC3HeaderInfo header;

    if (!parse_ac3_header(&header, data, size))
        return (FLVSound){ 0 };
    return (FLVSound){ header.sample_rate, header.channels };
}

const FLVCodecOps ff_flv_ac3_ops = {
    .frame_usec  = ac3_frame_usec,
    .frame_sound = ac3_frame_sound,
};

static FLVSound mp3_frame_sound(const uint8_t *data, int size)
{
    MPADecodeHeader header;

    if (size < 4 || avpriv_mpegaudio_decode_header(&header, AV_RB32(data)) < 0 || header.layer != 3)
        return (FLVSound){ 0 };
    return (FLVSound){ header.sample_rate, header.nb_channels };
}

/* Below 32 kHz a frame has half the samples. */
static int mp3_frame_usec(av_unused const AVBufferRef *extradata, const uint8_t *data, int size)
{
    int rate = mp3_frame_sound(data, size).sample_rate;

    return rate ? (rate < 32000 ? 576 : 1152) * AV_TIME_BASE / rate : 0;
}

const FLVCodecOps ff_flv_mp3_ops = {
    .frame_usec  = mp3_frame_usec,
    .frame_sound = mp3_frame_sound,
};
