/*
 * RTMP: reading from, and parting with, the TCP, TLS or tunnel below
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_RTMP_TRANSPORT_H
#define AVFORMAT_RTMP_TRANSPORT_H

#include "url.h"

/** How long one waits before looking again at something that cannot wake one. */
#define RTMP_TICK_USEC 10000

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

#endif /* AVFORMAT_RTMP_TRANSPORT_H */
