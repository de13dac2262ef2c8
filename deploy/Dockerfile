# From the root of the checkout: docker build -f deploy/Dockerfile -t volspan .
FROM python:3.11-slim AS base
# The kernels are compiled in the build, for any processor of the image's architecture.
# If all of yours are newer, --build-arg CPU=x86-64-v3 lets them use wider instructions.
ARG CPU=generic
ENV NUMBA_CPU_NAME=$CPU
ENV NUMBA_CPU_FEATURES=""

FROM base AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY connectors connectors
COPY monitor monitor
RUN python -m venv /opt/volspan
RUN env HATCH_BUILD_NO_HOOKS=1 /opt/volspan/bin/pip install --no-cache-dir ".[aws,exchanges,schemas,sessions]"
RUN /opt/volspan/bin/python3 -P -m monitor.cli.precompile

FROM base
COPY --from=build /opt/volspan /opt/volspan
# For --state. A volume mounted here takes over the owner.
RUN install -d -o 10001 -g 10001 /var/lib/volspan
WORKDIR /var/lib/volspan
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
# Other containers can reach this address, so every command but the demo needs a token.
ENV VOLSPAN_LISTEN=0.0.0.0:9464
ENV PATH=/opt/volspan/bin:$PATH
EXPOSE 9464
ENTRYPOINT ["volspan"]
CMD ["demo"]
