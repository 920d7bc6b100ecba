# qudrcd, qudrc, tc and nft, with their libraries and nothing else. Build from the repository's
# root. BASE is any Debian 12 or 13 image; tools/docker/make-base makes one without a registry.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /source
COPY tools/install-deps tools/
COPY tools/deps/build tools/deps/image tools/deps/
RUN tools/install-deps build image
COPY . .
RUN make -j"$(nproc)" CFLAGS=-O2 LDFLAGS=-s all && tools/docker/assemble /image

FROM scratch
COPY --from=build /image /
# Docker may leave the lookup of a peer that has not started unanswered. The daemon asks again.
ENV PATH=/bin OPENBLAS_NUM_THREADS=1 RES_OPTIONS="timeout:1 attempts:1"
USER 65534:65534
ENTRYPOINT ["/bin/entrypoint"]
