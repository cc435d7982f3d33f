/*
 * Enhanced RTMP: what each side states in connect
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/avutil.h"
#include "libavcodec/codec.h"
#include "libavformat/rtmp/wire/wire.h"

#define CAN_DECODE  1
#define CAN_ENCODE  2
#define CAN_FORWARD 4

#define CAPS_RECONNECT  1
#define CAPS_MULTITRACK 2
#define CAPS_MODEX      4
#define CAPS_NANOS      8

#define PACKET_TYPE_MODEX 7

static const char *const info_maps[FLV_NB_KINDS] = { "audioFourCcInfoMap", "videoFourCcInfoMap" };

static uint32_t codec_bit(const FLVCodec *codec)
{
    return 1U << (codec - ff_flv_codec_next(NULL));
}

static uint32_t codec_bits(FLVAmfString name, int kinds)
{
    uint32_t bits = 0;

    for (const FLVCodec *codec = NULL; (codec = ff_flv_codec_next(codec));)
        if (codec->fourcc && kinds >> codec->kind & 1 &&
            (flv_amf_equals(name, "*") || (name.size == 4 && AV_RB32(name.data) == codec->fourcc)))
            bits |= codec_bit(codec);
    return bits;
}

void ff_rtmp_capabilities_read(RTMPCapabilities *peer, const FLVAmfValue *object)
{
    const FLVAmfValue *list = ff_flv_amf_get(object, "fourCcList");
    double caps             = ff_flv_amf_get_number(object, "capsEx", -1);

    if (list)
        FLV_AMF_FOREACH (entry, list)
            peer->codecs |= codec_bits(entry->text, 1 << FLV_AUDIO | 1 << FLV_VIDEO);
    peer->lists_codecs |= !!list;
    for (int kind = 0; kind < FLV_NB_KINDS; kind++) {
        const FLVAmfValue *map = ff_flv_amf_get(object, info_maps[kind]);

        if (map)
            FLV_AMF_FOREACH (entry, map)
                if (entry->number >= 0 && entry->number <= INT_MAX &&
                    (int)entry->number & (CAN_DECODE | CAN_FORWARD))
                    peer->codecs |= codec_bits(entry->key, 1 << kind);
        peer->lists_codecs |= !!map;
    }
    if (caps >= 0 && caps <= INT_MAX)
        peer->caps |= (unsigned)caps;
    peer->stated |= peer->lists_codecs || caps >= 0;
}

int ff_rtmp_capabilities_have_multitrack(const RTMPCapabilities *peer)
{
    return !!(peer->caps & CAPS_MULTITRACK);
}

static void check_message(void *log, RTMPCapabilities *peer, const FLVMessage *m, int first_byte)
{
    static const char *const names[] = { "reconnect", "multitrack", "ModEx",
                                         "TimestampOffsetNano" };
    unsigned used                    = m->form >= FLV_FORM_ONE_TRACK ? CAPS_MULTITRACK : 0;

    if (m->nanos)
        used |= CAPS_NANOS;
    else if ((first_byte & 15) == PACKET_TYPE_MODEX)
        used |= CAPS_MODEX;
    for (size_t i = 0; i < FF_ARRAY_ELEMS(names); i++)
        if ((used & ~peer->caps & ~peer->warned_caps) >> i & 1)
            av_log(log, AV_LOG_WARNING,
                   "The peer did not list %s among its capabilities; sending it anyway\n",
                   names[i]);
    peer->warned_caps |= used;
    if (m->codec && peer->lists_codecs &&
        codec_bit(m->codec) & ~peer->codecs & ~peer->warned_codecs) {
        av_log(log, AV_LOG_WARNING,
               "The peer did not list %s among its codecs; sending it anyway\n",
               av_fourcc2str(av_bswap32(m->fourcc)));
        peer->warned_codecs |= codec_bit(m->codec);
    }
}

void ff_rtmp_capabilities_check(void *log, RTMPCapabilities *peer, const RTMPTag *tag)
{
    FLVTagParser parser;

    if (!peer->stated)
        return;
    for (int more = ff_rtmp_tag_parse(&parser, tag); more; more = ff_flv_tag_next(&parser))
        if (parser.message.form != FLV_FORM_LEGACY)
            check_message(log, peer, &parser.message, tag->body[0]);
}

/* Puts the user's list, in their order. Returns the codecs in it, or 0 if it is faulty. */
static uint32_t put_chosen_list(void *log, AVBPrint *out, const char *list)
{
    unsigned count  = 1;
    uint32_t codecs = 0;

    for (const char *p = list; *p; p++)
        count += *p == ',';
    ff_flv_amf_put_array(out, "fourCcList", FLV_AMF_ARRAY, count);
    while (count--) {
        FLVAmfString name = { list, (int)strcspn(list, ",") };
        uint32_t bits     = codec_bits(name, 1 << FLV_AUDIO | 1 << FLV_VIDEO);

        if (!bits) {
            av_log(log, AV_LOG_ERROR,
                   "rtmp_enhanced_codecs: '%.*s' is no FourCC that this FFmpeg carries in FLV; the "
                   "form is hvc1,av01,Opus\n",
                   name.size, name.data);
            return 0;
        }
        ff_flv_amf_put_text(out, NULL, name.data, name.size);
        codecs |= bits;
        list += name.size + 1;
    }
    return codecs;
}

/* Every codec by name: some servers take "*" literally. */
static uint32_t put_full_list(AVBPrint *out)
{
    uint32_t codecs = codec_bits((FLVAmfString){ "*", 1 }, 1 << FLV_AUDIO | 1 << FLV_VIDEO);

    ff_flv_amf_put_array(out, "fourCcList", FLV_AMF_ARRAY, av_popcount(codecs));
    for (const FLVCodec *codec = NULL; (codec = ff_flv_codec_next(codec));)
        if (codecs & codec_bit(codec))
            ff_flv_amf_put_string(out, NULL, av_fourcc2str(av_bswap32(codec->fourcc)));
    return codecs;
}

static int codec_flags(const FLVCodec *codec)
{
    return CAN_FORWARD | (avcodec_find_decoder(codec->id) ? CAN_DECODE : 0) |
           (avcodec_find_encoder(codec->id) ? CAN_ENCODE : 0);
}

static void put_info_maps(AVBPrint *out, uint32_t codecs)
{
    for (int kind = FLV_VIDEO; kind >= FLV_AUDIO; kind--) {
        ff_flv_amf_put_marker(out, info_maps[kind], FLV_AMF_OBJECT);
        for (const FLVCodec *codec = NULL; (codec = ff_flv_codec_next(codec));)
            if (codecs & codec_bit(codec) && (int)codec->kind == kind)
                ff_flv_amf_put_number(out, av_fourcc2str(av_bswap32(codec->fourcc)),
                                      codec_flags(codec));
        ff_flv_amf_put_end(out);
    }
}

int ff_rtmp_capabilities_put(void *log, AVBPrint *out, enum RTMPPart part, int enhanced,
                             const char *chosen)
{
    unsigned caps   = CAPS_MULTITRACK | CAPS_MODEX | CAPS_NANOS;
    uint32_t codecs = 0;

    if (chosen && !(codecs = put_chosen_list(log, out, chosen)))
        return AVERROR(EINVAL);
    if (!enhanced)
        return 0;
    /* Servers of 2023 fail on an array or an object here, and a publisher needs neither. */
    if (!chosen && part != RTMP_PUBLISHER)
        codecs = put_full_list(out);
    if (codecs)
        put_info_maps(out, codecs);
    ff_flv_amf_put_number(out, "capsEx", part == RTMP_LISTENER ? caps : caps | CAPS_RECONNECT);
    /* A player's is written by FFmpeg. */
    if (part != RTMP_PLAYER)
        ff_flv_amf_put_number(out, "videoFunction", RTMP_VIDEO_FUNCTIONS);
    return 0;
}
