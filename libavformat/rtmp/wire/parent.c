/*
 * RTMP: the parent context of all connections, which the program has opened
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavformat/rtmp/wire/wire.h"

/* The protocol fills in its unset options while it opens, so the program's are noted first. */
static int note_options(AVDictionary **options, void *context)
{
    const AVOption *option = NULL;
    int ret                = 0;

    while (ret >= 0 && (option = av_opt_next(context, option))) {
        uint8_t *value;

        if (option->type == AV_OPT_TYPE_CONST || av_opt_is_set_to_default(context, option))
            continue;
        if ((ret = av_opt_get(context, option->name, 0, &value)) >= 0)
            ret = av_dict_set(options, option->name, (char *)value, AV_DICT_DONT_STRDUP_VAL);
    }
    return ret;
}

static enum RTMPPart part_of(const URLContext *s)
{
    int64_t listen = 0, timeout = 0;

    av_opt_get_int(s->priv_data, "rtmp_listen", 0, &listen);
    av_opt_get_int(s->priv_data, "timeout", 0, &timeout);
    if (listen || timeout > 0)
        return RTMP_LISTENER;
    return s->flags & AVIO_FLAG_WRITE ? RTMP_PUBLISHER : RTMP_PLAYER;
}

int ff_rtmp_parent_alloc(RTMPParent **out, const URLContext *s,
                         const AVDictionary *transport_options)
{
    RTMPParent *parent = *out = av_mallocz(sizeof(*parent));
    int ret;

    if (!parent)
        return AVERROR(ENOMEM);
    atomic_init(&parent->references, 1);
    if ((ret = ffurl_alloc(&parent->url, s->filename, s->flags, &s->interrupt_callback)) < 0 ||
        (ret = av_opt_copy(parent->url, s)) < 0 ||
        (ret = av_opt_copy(parent->url->priv_data, s->priv_data)) < 0 ||
        (ret = note_options(&parent->protocol_options, s->priv_data)) < 0)
        return ret;
    parent->options = ff_rtmp_enhanced(parent->url);
    parent->part    = part_of(s);
    return av_dict_copy(&parent->transport_options, transport_options, 0);
}

void ff_rtmp_parent_unref(RTMPParent **parent)
{
    RTMPParent *p = *parent;

    *parent = NULL;
    if (!p || atomic_fetch_sub(&p->references, 1) > 1)
        return;
    ffurl_closep(&p->url);
    av_dict_free(&p->protocol_options);
    av_dict_free(&p->transport_options);
    av_free(p->playpath);
    av_free(p);
}
