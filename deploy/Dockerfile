# From the root of the checkout: docker build -f deploy/Dockerfile -t volspan .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY connectors connectors
COPY monitor monitor
RUN python -m venv /opt/volspan
RUN /opt/volspan/bin/pip install --no-cache-dir ".[exchanges]"

FROM python:3.11-slim
COPY --from=build /opt/volspan /opt/volspan
# For --state. A volume mounted here takes over the owner.
RUN install -d -o 10001 -g 10001 /var/lib/volspan
WORKDIR /var/lib/volspan
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
# Within the container any address will do: what is published decides who can reach it.
ENV VOLSPAN_LISTEN=0.0.0.0:9464
# Kernels are compiled for the processor that runs them, and only /tmp need be writable.
ENV NUMBA_CACHE_DIR=/tmp/numba
ENV PATH=/opt/volspan/bin:$PATH
EXPOSE 9464
ENTRYPOINT ["volspan"]
CMD ["demo"]
