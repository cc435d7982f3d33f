/*
 * Enhanced RTMP: what each side states in connect
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/codec.h"
#include "libavutil/avutil.h"
#include "libavutil/mem.h"
#include "rtmp_session.h"

#define CAN_DECODE  1
#define CAN_ENCODE  2
#define CAN_FORWARD 4

#define CAPS_RECONNECT  1
#define CAPS_MULTITRACK 2
#define CAPS_MODEX      4
#define CAPS_NANOS      8

#define VIDEO_FUNCTION_HDR      2
#define VIDEO_FUNCTION_METADATA 4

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

void ff_rtmp_read_abilities(RTMPAbilities *peer, const FLVAmfValue *object)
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

void ff_rtmp_check_abilities(URLContext *s, const FLVMessage *m, const uint8_t *body)
{
    static const char *const names[] = { "reconnect", "multitrack", "ModEx",
                                         "TimestampOffsetNano" };
    RTMPAbilities *peer              = &rtmp_enhanced(s)->peer;
    unsigned used =
        (m->form >= FLV_FORM_ONE_TRACK ? CAPS_MULTITRACK : 0) | (m->nanos            ? CAPS_NANOS
                                                                 : (*body & 15) == 7 ? CAPS_MODEX
                                                                                     : 0);

    if (!peer->stated || m->form == FLV_FORM_LEGACY)
        return;
    for (size_t i = 0; i < FF_ARRAY_ELEMS(names); i++)
        if ((used & ~peer->caps & ~peer->warned_caps) >> i & 1)
            av_log(s, AV_LOG_WARNING,
                   "The peer did not list %s among its abilities; sending it anyway\n", names[i]);
    peer->warned_caps |= used;
    if (m->codec && peer->lists_codecs &&
        codec_bit(m->codec) & ~peer->codecs & ~peer->warned_codecs) {
        av_log(s, AV_LOG_WARNING, "The peer did not list %s among its codecs; sending it anyway\n",
               av_fourcc2str(av_bswap32(m->fourcc)));
        peer->warned_codecs |= codec_bit(m->codec);
    }
}

/* Puts the user's list, in their order. Returns the codecs in it, or 0 if it is faulty. */
static uint32_t put_chosen_list(URLContext *s, AVBPrint *out, const char *list)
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
            av_log(s, AV_LOG_ERROR,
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

static int put_abilities(URLContext *s, AVBPrint *out, int video_function)
{
    const RTMPEnhanced *e = rtmp_enhanced(s);
    uint32_t codecs       = e->codecs ? put_chosen_list(s, out, e->codecs) : put_full_list(out);

    if (!codecs || !e->enabled)
        return codecs ? 0 : AVERROR(EINVAL);
    for (int kind = FLV_VIDEO; kind >= FLV_AUDIO; kind--) {
        ff_flv_amf_put_marker(out, info_maps[kind], FLV_AMF_OBJECT);
        for (const FLVCodec *codec = NULL; (codec = ff_flv_codec_next(codec));)
            if (codecs & codec_bit(codec) && (int)codec->kind == kind)
                ff_flv_amf_put_number(out, av_fourcc2str(av_bswap32(codec->fourcc)),
                                      CAN_FORWARD |
                                          (avcodec_find_decoder(codec->id) ? CAN_DECODE : 0) |
                                          (avcodec_find_encoder(codec->id) ? CAN_ENCODE : 0));
        ff_flv_amf_put_end(out);
    }
    ff_flv_amf_put_number(out, "capsEx",
                          CAPS_MULTITRACK | CAPS_MODEX | CAPS_NANOS |
                              (e->session->listening ? 0 : CAPS_RECONNECT));
    ff_flv_amf_put_number(out, "videoFunction",
                          video_function | VIDEO_FUNCTION_HDR | VIDEO_FUNCTION_METADATA);
    return 0;
}

int ff_rtmp_replace_body(RTMPPacket *pkt, AVBPrint *body)
{
    int size   = (int)body->len;
    char *data = NULL;

    if (av_bprint_finalize(body, av_bprint_is_complete(body) ? &data : NULL) < 0 || !data)
        return AVERROR(ENOMEM);
    av_free(pkt->data);
    pkt->data = (uint8_t *)data;
    pkt->size = size;
    return 0;
}

/*
 * Both commands are a name, a number and an object, which gains our members. What follows
 * it is the user's rtmp_conn and is not parsed: its bytes are kept as they are.
 */
static int extend_command(URLContext *s, AVBPrint *out, const RTMPPacket *pkt,
                          const FLVAmfValue *values)
{
    const FLVAmfValue *object = ff_flv_amf_at(values, 2);
    unsigned replaced         = 0;
    int ret;

    if (!object || object->type != FLV_AMF_OBJECT)
        return AVERROR_BUG;
    ff_flv_amf_put_value(out, ff_flv_amf_at(values, 0));
    ff_flv_amf_put_value(out, ff_flv_amf_at(values, 1));
    ff_flv_amf_put_marker(out, NULL, FLV_AMF_OBJECT);
    FLV_AMF_FOREACH (member, object) {
        unsigned before = out->len;

        av_bprint_append_data(out, member->key.data - 2, 2 + member->key.size);
        if (ff_flv_amf_put_value(out, member) < 0)
            return AVERROR(ENOMEM);
        if (rtmp_enhanced(s)->enabled && flv_amf_equals(member->key, "videoFunction")) {
            replaced += out->len - before;
            out->len = before;
        }
    }
    replaced += out->len;
    if (replaced >= (unsigned)pkt->size)
        return AVERROR(EINVAL);
    if ((ret = put_abilities(s, out, (int)ff_flv_amf_get_number(object, "videoFunction", 0))) < 0)
        return ret;
    av_bprint_append_data(out, (const char *)pkt->data + replaced, pkt->size - replaced);
    return 0;
}

int ff_rtmp_enhanced_state(URLContext *s, RTMPPacket *pkt)
{
    FLVAmf amf = { 0 };
    AVBPrint body;
    int ret;

    if (!rtmp_enhanced(s)->enabled && !rtmp_enhanced(s)->codecs)
        return 0;
    av_bprint_init(&body, 0, AV_BPRINT_SIZE_UNLIMITED);
    if ((ret = ff_flv_amf_parse(&amf, pkt->data, pkt->size)) < 0 ||
        (ret = extend_command(s, &body, pkt, amf.values)) < 0)
        av_bprint_finalize(&body, NULL);
    else
        ret = ff_rtmp_replace_body(pkt, &body);
    ff_flv_amf_free(&amf);
    if (ret < 0)
        ff_rtmp_packet_destroy(pkt);
    return ret;
}
