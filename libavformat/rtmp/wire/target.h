/*
 * Enhanced RTMP: where a ReconnectRequest may lead
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_RTMP_WIRE_TARGET_H
#define AVFORMAT_RTMP_WIRE_TARGET_H

/** A place to connect to. All zero is the URL that the user gave. */
typedef struct RTMPTarget {
    char url[512]; ///< to open, with the user's credentials if they may go there
    char tc_url[1024];
    char app[1024];
    int untrusted; ///< it may not have the credentials
} RTMPTarget;

/**
 * Work out where a ReconnectRequest leads.
 * @param opened  the URL that the user gave
 * @param current the place of the connection that made the request, with its tc_url and app
 * @param request its tcUrl, or an empty string
 * @return NULL, or why the request is refused
 */
const char *ff_rtmp_target_resolve(RTMPTarget *target, const char *opened,
                                   const RTMPTarget *current, const char *request,
                                   int share_credentials);

/** Whether two targets are one application of one server, so that they share stream names. */
int ff_rtmp_target_is_same(const RTMPTarget *a, const RTMPTarget *b, const char *opened);

static inline const char *rtmp_target_url(const RTMPTarget *target, const char *opened)
{
    return *target->url ? target->url : opened;
}

#endif /* AVFORMAT_RTMP_WIRE_TARGET_H */
