# From the repository's root: docker build --file deploy/Dockerfile --tag gaitstream .

FROM python:3.11-slim-bookworm AS base
# numba's cache is keyed by the CPU's model. A generic one makes the kernels load on every machine.
ENV NUMBA_CPU_NAME=generic
ENV COMPILED_KERNELS=/opt/gaitstream/kernels
ENV PATH=/opt/gaitstream/bin:$PATH

FROM base AS build
RUN apt-get update -qq && apt-get install -y -qq --no-install-recommends binutils >/dev/null
WORKDIR /src
COPY . .
RUN python -m venv /opt/gaitstream \
    && /opt/gaitstream/bin/pip install --quiet --no-cache-dir --no-compile --constraint constraints.txt . \
    && sh deploy/slim.sh /opt/gaitstream
# The cache is also keyed by the source's path, which is the same in the last stage.
RUN NUMBA_CACHE_DIR="$COMPILED_KERNELS" /opt/gaitstream/bin/python deploy/compile_kernels.py \
    && install -m 755 deploy/entrypoint.sh /opt/gaitstream/bin/entrypoint.sh

FROM base
RUN groupadd --gid 10001 gaitstream \
    && useradd --uid 10001 --gid 10001 --home-dir /var/lib/gaitstream gaitstream \
    && install -d -o 10001 -g 10001 /var/lib/gaitstream
COPY --from=build /opt/gaitstream /opt/gaitstream
ENV NUMBA_CACHE_DIR=/tmp/kernels
# OpenBLAS would start a thread for each of the node's cores, whatever the container's share.
ENV OPENBLAS_NUM_THREADS=1
ENV GAITSTREAM_DATA_DIR=/var/lib/gaitstream
ENV GAITSTREAM_HTTP_HOST=0.0.0.0
ENV GAITSTREAM_HTTP_PORT=8080
USER 10001:10001
WORKDIR /var/lib/gaitstream
EXPOSE 8080
ENTRYPOINT ["entrypoint.sh"]
CMD ["worker"]
