/*
 * Shows the portable programs where this system keeps its certificate authorities
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <stdlib.h>
#include <unistd.h>

/* The OpenSSL that is linked in knows only the place of the distribution that built it. */
__attribute__((constructor)) static void find_ca_bundle(void)
{
    static const char *const bundles[] = {
        "/etc/ssl/certs/ca-certificates.crt",                /* Debian, Ubuntu, Arch, Gentoo */
        "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem", /* Fedora, RHEL */
        "/etc/pki/tls/certs/ca-bundle.crt",                  /* their older releases */
        "/etc/ssl/ca-bundle.pem",                            /* openSUSE */
        "/etc/ssl/cert.pem",
    };

    /* Whoever sets these has chosen whom to trust. */
    if (getenv("SSL_CERT_FILE") || getenv("SSL_CERT_DIR"))
        return;
    for (size_t i = 0; i < sizeof(bundles) / sizeof(*bundles); i++) {
        if (!access(bundles[i], R_OK)) {
            setenv("SSL_CERT_FILE", bundles[i], 0);
            return;
        }
    }
}
