/*
 * RTMP: reading from, and parting with, the TCP, TLS or tunnel below
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_RTMP_WIRE_TRANSPORT_H
#define AVFORMAT_RTMP_WIRE_TRANSPORT_H

#include "libavutil/error.h"
#include "libavformat/url.h"

/** How long one waits before looking again at something that cannot wake one. */
#define RTMP_TICK_USEC 10000

/** A transport's result, in which Winsock's codes for a closed connection have become POSIX's. */
int ff_rtmp_transport_result(int result);

/** Like av_make_error_string(), which on Windows has no words for the network's errors. */
const char *ff_rtmp_transport_error_string(char buf[AV_ERROR_MAX_STRING_SIZE], int error);
#define rtmp_err2str(error) \
    ff_rtmp_transport_error_string((char[AV_ERROR_MAX_STRING_SIZE]){ 0 }, error)

/** Like ffurl_read(), but AVERROR(EAGAIN) if nothing has arrived. */
int ff_rtmp_transport_read_now(URLContext *transport, uint8_t *buf, int size);

/** Wait one tick, or less if input arrives. */
void ff_rtmp_transport_wait(URLContext *transport);

/** How many of the bytes written the peer's system has yet to acknowledge; 0 if that is unknown. */
int ff_rtmp_transport_bytes_under_way(URLContext *transport);

/**
 * Close a transport so that the peer gets all that was written. It waits for the peer to
 * close its side, for a short time and until it is interrupted.
 */
void ff_rtmp_transport_close(URLContext **transport);

#endif /* AVFORMAT_RTMP_WIRE_TRANSPORT_H */
