/* Keeps OpenBLAS in bounds. Left alone, it starts a thread for each processor before main, maps a
 * large buffer for each thread, and tries again for ever when it cannot have one. Its serial
 * flavour has no locks, so no two threads may be in BLAS at once. */
#ifndef QUDRC_BLAS_H
#define QUDRC_BLAS_H

#include "proto/qudrc.h"

/* Call before any BLAS, and before data fills the memory: it has the library take the one buffer
 * that all later calls use. Fails if there is no room for that. */
bool blas_prepare(qudrc_error *error);

#endif
